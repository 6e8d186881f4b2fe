"""Warning of the keys of a job that do nothing in it."""

from collections.abc import Sequence

from tsloom.common.console import summed_up, warn
from tsloom.common.errors import listing
from tsloom.config.info import DatasetInfo
from tsloom.config.job import Masking
from tsloom.config.tasks import TASKS
from tsloom.config.unused import Unused, unless, warn_unused
from tsloom.inference.ignored_keys import unused_in_training
from tsloom.models.registry import model_config
from tsloom.runtime.adaptation import PATIENCE, SHORT_RUN, default_sizes
from tsloom.runtime.launch import is_single
from tsloom.runtime.ray.cluster import cluster_address
from tsloom.training.run import Run


def warn_of_unused_keys(runs: Sequence[Run], *, trials: bool = False) -> None:
    """Of a sweep's `trials`, the keys that do nothing in any."""
    sections: dict[str, list[tuple[Unused, set[str]]]] = {}
    for run in runs:
        sections.setdefault("", []).append((_unused(run, trials), _given(run)))
        for loader in run.held_out:
            unused = unless(False, "a held-out dataset is not trained on", "weight", "mixup", "ratio", "test")
            sections.setdefault(loader.info.name, []).append((unused, loader.options.changed()))
        for dataset in run.own_datasets:
            options, info = dataset.train.options, dataset.info
            unused = unused_in_training(options, info, run.spec.config)
            unused |= unless(len(run.own_datasets) > 1, "there is only one dataset", "weight")
            sections.setdefault(info.name, []).append((unused, options.changed()))
            _warn_of_unread_columns(run, dataset.info)
    with summed_up(sections):
        for where, found in sections.items():
            always = {key: why for key, why in found[0][0].items() if all(key in one for one, _ in found)}
            warn_unused(always, set().union(*(given for _, given in found)), where)


def _unused(run: Run, trials: bool) -> Unused:
    job, config, infos = run.job, run.spec.config, [dataset.info for dataset in run.datasets]
    masking = {key: f"masking.{key}" for key in Masking.model_fields}
    unified = [dotted for key, dotted in masking.items() if key not in ("scheme", "crop")]
    method = job.adapt.method if job.adapt else config.own_method
    validates = any(map(len, run.validated))
    mixing = ("mixing.by", "mixing.temperature", "mixing.domains")
    absent = [f"train.task_weights.{task}" for task in sorted(TASKS.keys() - {info.task for info in infos})]
    on_ray = trials or not is_single(job) or cluster_address(job.cluster)
    return (
        unless(job.masking.right_share < 1, "`right_share` is 1", masking["random"])
        | unless(job.masking.right_share > 0, "`right_share` is 0", masking["right"])
        | unless(job.masking.scheme == "unified", "`masking.scheme` is task", *unified)
        | unless(job.objective == "masked", "it needs `objective: masked`", *masking.values())
        | unless(job.mixing.by == "size", "it needs `mixing.by: size`", "mixing.temperature")
        | unless(len(run.own_datasets) > 1, "there is only one dataset", *mixing)
        | unless(job.start_from, "the job does not go on pretraining a model", "replay")
        | unless(any(info.horizon for info in infos), "no dataset is forecast", "adapt.blend", "adapt.metric")
        | unless(method == "lora", "the method is not lora", "lora.rank", "lora.alpha")
        | unless(
            job.train.schedule == "step", "the schedule is not `step`", "train.decay_at", "train.decay_by"
        )
        | unless(job.train.compile, "`train.compile` is off", "train.compile_shapes")
        | unless(
            validates,
            "no dataset has validation data",
            "train.validate_every",
            "train.validation_windows",
            "train.patience",
        )
        | unless(False, "no dataset has that task", *absent)
        | unless(
            on_ray or not job.cluster.restarts,
            "one torch worker runs in this process, without Ray",
            "cluster.restarts",
        )
        | unless(on_ray, "one torch worker reads its own batches, without Ray", "cluster.readers")
        | {f"model.{key}": reason for key, reason in config.unused(infos).items()}
    )


def _given(run: Run) -> set[str]:
    """What an adaptation inherits from its base model was not given."""
    job, inherited = run.job, run.base.spec.config.settings() if run.base else {}
    model = model_config(job.model).changed()
    model |= {f"architecture.{key}" for key in job.model.get("architecture", ())}
    changed = {key for key, value in job.model.items() if value != inherited.get(key)}
    own = {key for key in model if key.partition(".")[0] in changed}
    # An adaptation's own defaults are not the user's either.
    usual = SHORT_RUN if run.base else {}
    if job.adapt:
        usual = usual | {"patience": PATIENCE} | default_sizes(job, run.datasets, run.spec.config)
    defaults = {f"train.{key}" for key, value in usual.items() if getattr(job.train, key) == value}
    if job.adapt and job.adapt.metric == ("sql" if run.spec.config.levels else "mse"):
        defaults.add("adapt.metric")
    if job.start_from and run.base and (recipe := run.base.spec.recipe):
        defaults |= {f"masking.{key}" for key, value in recipe.masking if getattr(job.masking, key) == value}
    weights = {f"train.task_weights.{task}" for task in job.train.task_weights}
    if job.adapt and job.adapt.blend == run.spec.config.blends:
        defaults.add("adapt.blend")
    return job.changed() - defaults | weights | {f"model.{key}" for key in own}


def _warn_of_unread_columns(run: Run, info: DatasetInfo) -> None:
    config, first = run.spec.config, len(info.variables) - info.covariates
    others, covariates = info.variables[info.targets : first], info.variables[first:]
    if unread := () if config.reads_other_variables else others + covariates * (not config.reads_future):
        warn(
            f"{info.name}: this {config.kind} model never reads {listing(map(repr, unread))}, since it "
            f"forecasts each `target` from its own past{' and the `covariates`' * config.reads_future} alone."
        )
