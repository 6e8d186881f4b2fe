"""Stage 1, resolve: a job with every default filled in, and every mistake found that needs no data."""

import importlib.util
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError, listing
from tsloom.common.storage import Location, safe_name
from tsloom.config.dataset import DatasetOptions
from tsloom.config.job import Job
from tsloom.config.unused import warn_unused
from tsloom.data.datasets.pairing import with_test_file
from tsloom.io.reader import source_files
from tsloom.models.registry import model_config
from tsloom.models.spec import ModelSpec
from tsloom.runtime.adaptation import PATIENCE, SHORT_RUN, USUAL_WINDOWS, as_begun
from tsloom.runtime.continuing import continued
from tsloom.runtime.corpus import LOOKING_THREADS, with_bounded_validation, with_each_dataset
from tsloom.runtime.locating import lasting_name, locate_model
from tsloom.runtime.ray.cluster import cluster_address
from tsloom.runtime.run_folder import recorded_revisions
from tsloom.runtime.tracking.client import tracking_uri
from tsloom.runtime.tracking.registry import check_name
from tsloom.tasks.registry import task_of_entry

# By default the datasets of a job with `per_file` share this many, so that validation stays short.
VALIDATION_WINDOWS, LEAST_VALIDATION_WINDOWS = 8192, 8
# For a job that starts from a model: the standard windows in all, and the least and most of each dataset.
CONTINUED_VALIDATION = (2048, 16, 256)


def resolve_job(values: Mapping[str, Any], where: str) -> Job:
    """All that can be checked and filled in without reading the data."""
    job = _with_each_file(Job.parse(values, where), where)
    job = _adapting(job, where) if job.adapt else job
    job = continued(job, _folder_of(job.start_from, job), where) if job.start_from else job
    config = model_config(job.model, where)
    warn_unused(
        {"model.learnt": "a model learns that from its data"},
        {f"model.{key}" for key in values.get("model") or () if not isinstance(values["model"], str)},
    )
    tracking_uri(job.tracking.uri, output_of(job))  # To refuse a malformed one.
    check_name(job.tracking.register_as)
    objective = job.objective or config.objectives[0]
    if objective not in config.objectives:
        raise UserError(f"{where}: a {config.kind} model trains with `objective: {config.objectives[0]}`.")
    if job.cluster.bf16_weights and not config.takes_bf16_weights:
        raise UserError(
            f"{where}: a {config.kind} model needs its weights in fp32. Drop cluster.bf16_weights."
        )
    warn_of_idle_workers(job)
    return job.but(
        output=str(output_of(job)),
        store=store_of(job),
        objective=objective,
        model=config.settings(),
        datasets=_located(job.datasets),
        cluster=job.cluster.but(engine=_engine(job)),
    )


def _with_each_file(given: Job, where: str) -> Job:
    job = with_each_dataset(given, where)
    if job.start_from:
        return with_bounded_validation(job, *CONTINUED_VALIDATION)
    windows = VALIDATION_WINDOWS // len(job.datasets)
    from_folders = len(job.datasets) > len(given.datasets) or any(one.per_file for one in given.datasets)
    if from_folders and windows < USUAL_WINDOWS:
        return with_bounded_validation(job, VALIDATION_WINDOWS, LEAST_VALIDATION_WINDOWS, USUAL_WINDOWS)
    return job


def _located(entries: Sequence[DatasetOptions]) -> tuple[DatasetOptions, ...]:
    # On an object store each entry takes several round trips.
    with ThreadPoolExecutor(LOOKING_THREADS) as pool:
        return tuple(pool.map(locate, entries))


def _folder_of(model: str, job: Job) -> Location:
    """A hub model is taken at the revision of the job's earlier launches."""
    pinned = recorded_revisions(output_of(job)).get(model, model)
    return locate_model(pinned, job.tracking.uri, output_of(job))


def _adapting(job: Job, where: str) -> Job:
    """The job with the base model's config, and with adaptation's defaults for what it leaves unset."""
    job = as_begun(job, output_of(job))
    assert job.adapt
    folder = _folder_of(job.adapt.model, job)
    base = ModelSpec.read(folder).config
    inherited = base.settings()
    config = model_config(inherited | job.model, where)
    values = config.settings()
    if fixed := [key for key in values if values[key] != inherited.get(key) and key not in base.adjustable]:
        raise UserError(
            f"model.{fixed[0]} is {inherited.get(fixed[0])} in the base model, and must stay so. "
            f"Adapting can change: {listing(base.adjustable) or 'nothing'}."
        )
    direct = any(map(base.fits_directly, base.tasks)) and all(
        base.fits_directly(task_of_entry(entry)) for entry in job.datasets
    )
    method = job.adapt.method or ("head" if direct else next(iter(base.methods)))
    if method not in base.methods:
        raise UserError(f"A {base.kind} model has no method {method!r}. Use one of: {listing(base.methods)}.")
    defaults = SHORT_RUN | {"lr": base.methods[method] * job.adapt.lr_factor}
    if "lr" in job.train.model_fields_set and job.adapt.lr_factor != 1:
        warn("`adapt.lr_factor` has no effect: `train.lr` is given.")
    if "steps" not in job.train.model_fields_set:
        defaults["patience"] = PATIENCE
    entries = tuple(map(base.sized, job.datasets))
    if direct and method == "head" and not job.sweep and not _takes_steps(job):
        # With no step to choose, the cases that would have validated are better learnt from.
        defaults["steps"], entries = 0, tuple(map(_without_validation, entries))
    model = lasting_name(job.adapt.model, folder)
    return job.but(
        adapt=job.adapt.but(
            model=model,
            method=method,
            blend=base.blends if job.adapt.blend is None else job.adapt.blend,
            metric=job.adapt.metric or ("sql" if config.levels else "mse"),
        ),
        model=values,
        datasets=entries,
        objective=job.objective or "supervised",
        train=job.train.but(
            **{key: value for key, value in defaults.items() if key not in job.train.model_fields_set}
        ),
    )


def _takes_steps(job: Job) -> bool:
    return "steps" in job.train.model_fields_set and job.train.steps > 0


def _without_validation(entry: DatasetOptions) -> DatasetOptions:
    return entry if "split" in entry.model_fields_set else entry.but(split=(0.8, 0.0, 0.2))


def warn_of_idle_workers(job: Job) -> None:
    sizes = [job.batch_size(one) for one in job.datasets if one.batch_size != "auto" and not one.held_out]
    workers, size = job.cluster.workers, min(sizes, default=job.cluster.workers)
    given = "batch_size" in job.train.model_fields_set or any(entry.batch_size for entry in job.datasets)
    if size < workers and (given or not job.adapt):
        warn(f"a batch of {size} windows has no work for {workers - size} of the {workers} workers.")


def output_of(job: Job) -> Location:
    return Location.of(job.output or f"runs/{safe_name(job.name)}")


def store_of(job: Job) -> str | None:
    """On a cluster the default store is beside the output, which every node must see anyway."""
    if job.store:
        return str(Location.of(job.store))
    return str(output_of(job).parent / "tsloom-store") if cluster_address(job.cluster) else None


def locate(options: DatasetOptions) -> DatasetOptions:
    """The entry with its name fixed, and with absolute paths of files that exist."""
    options = options.but(name=options.title)
    if options.is_synthetic:
        return options
    options = with_test_file(options)
    paths = {key: path for key in ("path", "test") if (path := getattr(options, key))}
    for path in paths.values():
        source_files(options.source.but(path=path))
    if options.label_file:
        paths["label"] = options.label_file
    return options.but(**{key: str(Location.of(path)) for key, path in paths.items()})


def _engine(job: Job) -> str:
    cluster = job.cluster
    # DeepSpeed would take longer to start than one worker's adaptation or trial takes to run.
    brief = (job.adapt or job.sweep) and cluster.workers == 1 and not cluster.zero
    if cluster.engine == "torch" or (cluster.engine == "auto" and brief):
        return "torch"
    if importlib.util.find_spec("deepspeed"):
        return "deepspeed"
    if cluster.engine == "deepspeed" or cluster.zero:
        raise UserError("DeepSpeed is not installed. Install it, or use cluster.engine=torch without ZeRO.")
    notice("DeepSpeed is not installed, so training uses plain torch.")
    return "torch"
