"""`tsloom adapt`."""

import os
from typing import Any

from tsloom.api.predicting.inputs import Data, as_file, is_job_file, is_path
from tsloom.api.training.train import train_values
from tsloom.common.storage import Location
from tsloom.config.job import Method
from tsloom.config.loading import Overrides, job_values, with_overrides
from tsloom.runtime.result import Result


def adapt(
    model: "str | os.PathLike[str]",
    data: Data,
    overrides: Overrides = (),
    *,
    output: "str | os.PathLike[str]",
    method: Method | None = None,
    steps: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Adapt a trained model to `data`: a file, a table, or a job file that lists several datasets.

    `options` are the keys of a dataset entry, such as `task` and `ratio`; `overrides` sets any job key.
    """
    return train_values(
        *adaptation_values(model, data, overrides, output=output, method=method, steps=steps, **options),
        verbose=verbose,
    )


def adaptation_values(
    model: "str | os.PathLike[str]",
    data: Data,
    overrides: Overrides = (),
    *,
    output: "str | os.PathLike[str]",
    method: Method | None = None,
    steps: int | None = None,
    **options: Any,
) -> tuple[dict[str, Any], str]:
    """The job that these arguments stand for, and what to call it in messages."""
    if is_job_file(data):
        values, where = job_values(data)
    else:
        entry = {"path": as_file(data)} | ({} if is_path(data) else {"name": "data"})
        values, where = {"name": Location.of(output).name, "datasets": [entry]}, "adapt"
    given = {"adapt.model": model, "adapt.method": method, "train.steps": steps, "output": output}
    given |= {f"datasets.*.{key}": value for key, value in options.items()}
    values = with_overrides(values, {key: value for key, value in given.items() if value is not None})
    return job_values(values, overrides)[0], where
