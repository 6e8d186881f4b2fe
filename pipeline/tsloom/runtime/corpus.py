"""Resolving the datasets of a job that has many: its folders, and which are held out."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from tsloom.common.console import notice
from tsloom.common.errors import UserError, suggest
from tsloom.config.dataset import DatasetOptions
from tsloom.config.job import Job
from tsloom.data.corpus.entries import entries_of, is_corpus

LOOKING_THREADS = 16
# The first half is only ever a context, and gives the scale.
HELD_OUT_SPLIT = (0.5, 0.5, 0.0)


def with_each_dataset(job: Job, where: str) -> Job:
    """The job with an entry for each dataset that a folder stands for."""
    entries: list[DatasetOptions] = []
    # On an object store each look at a folder takes several round trips.
    with ThreadPoolExecutor(LOOKING_THREADS) as pool:
        for entry, many in zip(job.datasets, pool.map(is_corpus, job.datasets), strict=True):
            entries += entries_of(entry) if many else [_single(entry, where)]
    Job.parse({"datasets": entries}, where)  # To refuse a name that is there twice.
    job = job.but(datasets=tuple(map(_with_split, entries)))
    _check_mixture(job, [entry for entry in entries if not entry.held_out], where)
    return job


def with_bounded_validation(job: Job, total: int, least: int, most: int) -> Job:
    """Unless the job says otherwise, its datasets share a `total` of windows, so that validation is short."""
    count = len(job.datasets)
    if "validation_windows" in job.train.model_fields_set:
        return job
    if (windows := max(least, total // count)) < most:
        notice(f"train.validation_windows is {windows} for each of the {count:,} datasets.")
    return job.but(train=job.train.but(validation_windows=min(windows, most)))


def _single(entry: DatasetOptions, where: str) -> DatasetOptions:
    if entry.only or not isinstance(entry.held_out, bool):
        key, remedy = ("only", "") if entry.only else ("held_out", ", or write `held_out: true`")
        raise UserError(
            f"{where}: this `{key}` chooses among the files of a corpus, and {entry.path} is one dataset. "
            f"Add `per_file: true`{remedy}."
        )
    return entry


def _with_split(entry: DatasetOptions) -> DatasetOptions:
    if not entry.held_out or entry.is_synthetic:
        return entry
    if "split" not in entry.model_fields_set:
        return entry.but(split=HELD_OUT_SPLIT)
    if not entry.asks_for("validation"):
        raise UserError(
            f"{entry.title} is held out, and so is scored on its validation rows, but its `split` has none. "
            "Give it some, or leave `split` out."
        )
    return entry


def _check_mixture(job: Job, trained: Sequence[DatasetOptions], where: str) -> None:
    if job.adapt and len(trained) < len(job.datasets):
        raise UserError(f"{where}: an adaptation holds out no dataset. Write `model: MODEL` for `adapt`.")
    if not trained:
        raise UserError(f"{where}: every dataset is held out, which leaves none to train on.")
    domains = dict.fromkeys(entry.domain_name for entry in trained)
    for name in job.mixing.domains:
        if name not in domains:
            raise UserError(f"mixing.domains: no training dataset is in {name!r}. {suggest(name, domains)}")
    if not any(job.mixing.domains.get(name, 1) for name in domains):
        raise UserError(f"{where}: mixing.domains gives every domain the weight 0, so none would train.")
