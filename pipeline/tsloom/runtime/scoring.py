"""The datasets that a run on a corpus scores at each validation."""

from collections.abc import Sequence
from dataclasses import replace

from tsloom.common.console import notice, warn
from tsloom.common.errors import listing
from tsloom.config.job import Job, Masking
from tsloom.config.recipe import Recipe
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Loader
from tsloom.data.mapping import Mapper
from tsloom.data.recognition.comparison import trained_share
from tsloom.evaluation.progress import Role
from tsloom.evaluation.relative import ForecastBesideNaive
from tsloom.models.spec import ModelSpec
from tsloom.runtime.continuing import watched_entries
from tsloom.tasks.preparation import prepare_synthetic
from tsloom.training.run import Scored

# Not the job's, so that every run from a model is watched on the same series.
WATCH_SEED = 0


def scored_datasets(
    job: Job, datasets: Sequence[Dataset], spec: ModelSpec, recipe: Recipe | None, mapper: Mapper
) -> tuple[Scored, ...]:
    """The job's `datasets`, then the generated ones that watch a model of this `recipe`."""
    assert job.objective
    roles: list[tuple[Dataset, Role]] = [
        (dataset, "held_out" if dataset.train.options.held_out else "trained") for dataset in datasets
    ]
    watched = watched_entries(recipe) if recipe else []
    roles += [(prepare_synthetic(entry, job.objective, WATCH_SEED), "generated") for entry in watched]
    return tuple(_scored(dataset, role, spec, job.masking, mapper) for dataset, role in roles)


def _scored(dataset: Dataset, role: Role, spec: ModelSpec, masking: Masking, mapper: Mapper) -> Scored:
    """A dataset with a horizon is scored as a user would forecast it, whatever the objective hides."""
    info, own = dataset.info, replace(dataset.validation, masking=masking)

    def configured(loader: Loader) -> Loader:
        return spec.configure(loader, info if role == "trained" else None, mapper)

    seen = 0.0 if own.options.is_synthetic or not len(own) else _seen_share(own, role, spec)
    if not info.horizon:
        return Scored(configured(own), role, seen=seen)
    reconstructs = role == "trained" and info.objective == "masked" and masking.scheme == "unified"
    forecasts = configured(replace(own, task=ForecastBesideNaive()))
    return Scored(forecasts, role, configured(own) if reconstructs else None, seen)


def _seen_share(loader: Loader, role: Role, spec: ModelSpec) -> float:
    infos, name = list(spec.infos), loader.info.name
    if role == "trained":
        # Searching each dataset for the excerpts of each other one would take longer than reading them.
        file, latest = loader.info.fingerprint, set(spec.latest)
        infos = [one for one in infos if one.name not in latest and (one.fingerprint == file or one.moments)]
    if not (shares := trained_share(loader.windows.store, loader.rows, infos)):
        return 0.0
    sources = listing(repr(source.removesuffix(" (earlier)")) for source in shares)
    rows = f"{max(shares.values()):.0%} of its validation rows, as {sources}"
    if role == "held_out":
        warn(f"{name}: it is held out, but the model trains or has trained on {rows}.")
    else:
        notice(f"{name}: the starting model has trained on {rows}, which flatters its loss.")
    return max(shares.values())
