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
    time_limit: float | None = None,
    refit: bool = False,
    tune: bool = False,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Adapt a trained model to new data, and keep as much of the change as validation supports.

    Args:
        model: The model to start from: `base`, a published model's name, a folder or an MLflow URI.
        data: A file, a table, or a job file that lists several datasets.
        overrides: Any job keys, as a mapping or as `dotted.key=value` strings.
        output: The run folder. Running the same adaptation again resumes it.
        method: `full`, `lora`, `prompt` or `head`. By default the model chooses.
        steps: The updates to make. By default there are up to 200, until validation stops improving.
        time_limit: The seconds after which training ends. With `tune`, each trial has so many.
        refit: Whether to train once more, on all rows, with what validation chose.
        tune: Whether to search over methods and learning rates with Ray Tune.
        verbose: Whether to show the output of Ray and DeepSpeed.
        **options: The keys of a dataset entry, such as `horizon`, `covariates` and `ratio`.

    Returns:
        The run's folders and metrics. `metrics["verdict"]` says how the result compares with its start.
        With `tune` it is a `SweepResult`, which also has the `trials`.
    """
    values, where = adaptation_values(
        model, data, overrides, output=output, method=method, steps=steps, **options
    )
    given = {"train.time_limit": time_limit, "adapt.refit": refit or None}
    values = with_overrides(values, {key: value for key, value in given.items() if value is not None})
    if not tune:
        return train_values(values, where, verbose=verbose)
    from tsloom.api.training.sweep import sweep_values

    return sweep_values(values | {"sweep": values.get("sweep") or {}}, where, verbose=verbose)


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
