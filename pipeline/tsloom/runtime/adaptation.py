"""Adaptation's defaults that depend on the data. A variable of a window is a row, and rows are the cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsloom.common.console import warn
from tsloom.common.errors import listing
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.whole_context import with_whole_context
from tsloom.models.config import ModelConfig
from tsloom.runtime.run_folder import recorded_identity
from tsloom.training.run import Run

# Adaptation is short, and can overfit between two of training's usual validations.
SHORT_RUN = {"steps": 200, "validate_every": 25, "checkpoint_every": 100}
BATCH_SIZE, USUAL_WINDOWS, PATIENCE = 16, 256, 3
# For a model that reads thousands of steps: the rows of a batch, of a validation and of the test.
BATCH_ROWS, VALIDATION_ROWS, TEST_ROWS = 32, 192, 512
TRAINED_TARGETS = 4


def as_begun(job: Job, output: Location) -> Job:
    """An adaptation that an earlier release began goes on by squared error, with the contexts that it had."""
    assert job.adapt
    own = recorded_identity(output)
    # A sweep's new trials must compare with its old ones.
    begun = (recorded_identity(output.parent.parent) if output.parent.name == "trials" else {}) or own
    if not begun.get("adapt") or "metric" in begun["adapt"]:
        return job
    contexts = {entry["name"]: entry.get("context") for entry in (own or begun)["datasets"]}
    entries = (entry.but(context=entry.context or contexts.get(entry.title)) for entry in job.datasets)
    return job.but(
        adapt=job.adapt.but(metric=job.adapt.metric or "mse"),
        datasets=tuple(entries),
        train=job.train.but(patience=job.train.patience),
    )


def for_adapting(dataset: Dataset, job: Job, config: ModelConfig) -> Dataset:
    """Read as the model would read it unadapted. A step on wide data trains on a few of its targets."""
    info, options = dataset.info, dataset.train.options
    if not (config.longest_history and info.horizon) or options.is_synthetic:
        return dataset
    dataset = with_whole_context(dataset, config.longest_history)
    if info.targets <= TRAINED_TARGETS or options.max_variables or not _is_brief(job, [dataset], config):
        return dataset
    options = options.but(max_variables=len(info.variables) - info.targets + TRAINED_TARGETS)
    return replace(dataset, train=replace(dataset.train, options=options))


def with_sizes(job: Job, datasets: Sequence[Dataset], config: ModelConfig) -> Job:
    """The job with the batch size and the numbers of windows that it leaves unset."""
    sizes = default_sizes(job, datasets, config)
    unset = {key: value for key, value in sizes.items() if key not in job.train.model_fields_set}
    return job.but(train=job.train.but(**unset))


def default_sizes(job: Job, datasets: Sequence[Dataset], config: ModelConfig) -> dict[str, Any]:
    """Under these, validation costs less than the training between two validations."""
    assert job.adapt
    size, sizes = BATCH_SIZE, {"validation_windows": USUAL_WINDOWS}
    if _is_brief(job, datasets, config):
        rows = max(len(one.info.variables) for one in datasets)
        trained = max(one.train.options.max_variables or len(one.info.variables) for one in datasets)
        size = int(np.clip(BATCH_ROWS // trained, 8, 32))
        sizes = {
            "validation_windows": int(np.clip(VALIDATION_ROWS // rows, 12, 96)),
            "test_windows": max(32, TEST_ROWS // rows),
        }
    return sizes | {"batch_size": size + -size % job.cluster.workers}


def _is_brief(job: Job, datasets: Sequence[Dataset], config: ModelConfig) -> bool:
    """A job that asks for squared error follows a paper, and keeps its batches and its whole test."""
    assert job.adapt
    forecasts = all(one.info.horizon for one in datasets)
    return bool(config.longest_history and forecasts and job.adapt.metric == "sql")


def say_what_is_skipped(run: Run) -> None:
    """Without validation data, an adaptation has none of its safeguards."""
    names = [one.info.name for one in run.datasets if one.info.horizon and not len(one.validation)]
    if run.job.adapt and names:
        warn(
            f"`split` leaves {listing(names, 3)} no validation data. That skips early stopping, the linear "
            "fit, calibration and the comparison with the starting model, so the result may be worse than "
            "its start. To learn from all rows and keep those, leave `split` out and pass --refit."
        )
