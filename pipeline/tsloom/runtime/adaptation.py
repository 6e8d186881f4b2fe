"""Adaptation's defaults that depend on the data. A variable of a window is a row, and rows are the cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsloom.config.job import Job
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.whole_context import with_whole_context
from tsloom.models.config import ModelConfig

# Adaptation is short, and can overfit between two of training's usual validations.
SHORT_RUN = {"steps": 200, "validate_every": 25, "checkpoint_every": 100}
BATCH_SIZE, USUAL_WINDOWS, PATIENCE = 16, 256, 3
# For a model that reads thousands of steps: the rows of a batch, of a validation and of the test.
BATCH_ROWS, VALIDATION_ROWS, TEST_ROWS = 32, 192, 512
TRAINED_TARGETS = 4


def for_adapting(dataset: Dataset, config: ModelConfig) -> Dataset:
    """Read as the model would read it unadapted. A step on wide data trains on a few of its targets."""
    info, options = dataset.info, dataset.train.options
    if not (config.longest_history and info.horizon) or options.is_synthetic:
        return dataset
    dataset = with_whole_context(dataset, config.longest_history)
    if info.targets <= TRAINED_TARGETS or options.max_variables:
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
    if config.longest_history and job.adapt.metric == "sql" and all(one.info.horizon for one in datasets):
        rows = max(len(one.info.variables) for one in datasets)
        trained = max(one.train.options.max_variables or len(one.info.variables) for one in datasets)
        size = int(np.clip(BATCH_ROWS // trained, 8, 32))
        sizes = {
            "validation_windows": int(np.clip(VALIDATION_ROWS // rows, 12, 96)),
            "test_windows": max(32, TEST_ROWS // rows),
        }
    return sizes | {"batch_size": size + -size % job.cluster.workers}
