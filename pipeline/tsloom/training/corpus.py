"""Validating a corpus, and what its run says of it in `metrics.json`."""

from collections.abc import Sequence
from typing import Any

from tsloom.config.info import DataFingerprint, FittedInfo
from tsloom.config.job import Job
from tsloom.data.corpus.sizes import window_cost
from tsloom.data.loading.loader import Loader
from tsloom.evaluation.evaluator import evaluate
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.evaluation.progress import ROLES, changes_by_role, verdict_on
from tsloom.evaluation.relative import mean_loss, with_relative_loss
from tsloom.evaluation.sharing import share_out
from tsloom.inference.predictor import predictor
from tsloom.tasks.base import Metrics
from tsloom.training.run import Run, Scored, State
from tsloom.training.trainer import Trainer

# The verdict rests on the held-out datasets, so they get so many times the others' windows.
HELD_OUT_FACTOR = 3
LEAST_WINDOWS = 4
_UNTRAINED = {"held_out": "nothing: it is held out", "generated": "nothing: it watches for forgetting"}


def validates_as_corpus(run: Run, state: State) -> bool:
    """A run that an earlier release began goes on with the mean by which it has ranked its steps."""
    return bool(run.scored) and all(entry.keys() & ROLES for entry in state.validations[:1])


def validate_corpus(trainer: Trainer) -> tuple[Metrics, dict[str, Metrics]]:
    """The geometric mean of each role, of which `loss` chooses the export; and each dataset's metrics."""
    engine, scored, limit = trainer.engine, trainer.run.scored, trainer.settings.validation_windows

    def measure(place: int, group: ProcessGroup) -> Metrics:
        def metrics_on(loader: Loader) -> Metrics:
            own = loader.info.name if scored[place].role == "trained" else None
            predict = predictor(engine.network, loader, own, engine.model.levels)
            return evaluate(predict, loader, group, _windows(scored[place], trainer.run.job))

        metrics = metrics_on(scored[place].loader)
        if (masked := scored[place].masked) and "loss" in (theirs := metrics_on(masked)):
            metrics["loss"] = theirs["loss"]
        return metrics

    loaders = [one.loader for one in scored]
    scores = share_out(measure, loaders, limit, trainer.group, together=engine.cluster.zero == 3)
    datasets = {
        one.name: with_relative_loss(metrics)
        for one, metrics in zip(scored, scores, strict=True)
        if "loss" in metrics
    }
    means: Metrics = {
        role: mean_loss(members)
        for role in ROLES
        if (members := [datasets[one.name] for one in scored if one.role == role and one.name in datasets])
    }
    # Held-out datasets choose nothing while others can, so that they stay a fair test of the choice.
    choosing = [means[role] for role in ("trained", "held_out", "generated") if role in means]
    return means | {"loss": choosing[0]} if choosing else {}, datasets


def _windows(scored: Scored, job: Job) -> int | None:
    """A job that starts from a model counts standard windows, or its widest tables would take most time."""
    if not (limit := job.train.validation_windows) or not job.start_from:
        return limit
    standard = limit * (HELD_OUT_FACTOR if scored.role == "held_out" else 1)
    return max(min(limit, LEAST_WINDOWS), round(standard / window_cost(scored.loader.info)))


def add_corpus(summary: dict[str, Any], run: Run) -> None:
    """Give a `metrics.json` the datasets that only watch, each dataset's role, and the verdict."""
    if not any(entry.keys() & ROLES for entry in summary["validations"]):
        return
    datasets = summary["datasets"]
    if run.replayed:
        summary["replay"] = {name: datasets.pop(name)["train"] for name in run.replayed}
    for one in run.scored:
        entry = datasets.setdefault(one.name, {})
        entry.setdefault("train", {"data": _UNTRAINED.get(one.role), "windows": 0, "batches": 0})
        entry |= {"role": one.role, "domain": one.loader.options.domain}
        entry |= {"seen_in_training": one.seen} if one.seen else {}
    summary["corpus"] = changes_by_role(summary)
    summary["verdict"] = verdict_on(summary, run.job.start_from)


def as_seen(infos: Sequence[FittedInfo], run: Run, state: State, step: int) -> tuple[FittedInfo, ...]:
    """The infos, in which a dataset that gave no batch up to `step` is not known by its content."""
    if run.job.adapt or run.job.objective != "masked":
        return tuple(infos)
    drawn = {name for entry in state.validations if entry["step"] <= step for name in entry["train"]}
    unseen = set(run.spec.latest) - (set(state.batches) if step == state.step else drawn)
    return tuple(
        info.but(data_fingerprint=DataFingerprint(digest="", series=0)) if info.name in unseen else info
        for info in infos
    )
