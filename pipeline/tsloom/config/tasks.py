"""Every task that a job or a flag can name. The tasks themselves are in `tasks/`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, WithJsonSchema

from tsloom.common.errors import suggest

# One class for each series, one flag for each step, or no labels.
Labels = Literal["classes", "flags", "none"]


@dataclass(frozen=True)
class TaskEntry:
    # `module:Class`, imported on first use, so that reading a job or a file needs no task's code.
    path: str
    # What the readers look for in the data.
    labels: Labels = "none"


TASKS = {
    "forecast": TaskEntry("tsloom.tasks.forecast:Forecast"),
    "classify": TaskEntry("tsloom.tasks.classify:Classify", labels="classes"),
    "impute": TaskEntry("tsloom.tasks.impute:Impute"),
    "anomaly": TaskEntry("tsloom.tasks.anomaly:Anomaly", labels="flags"),
}


def _registered(name: str) -> str:
    if name not in TASKS:
        raise ValueError(f"there is no task {name!r}. {suggest(name, TASKS)}")
    return name


TaskName = Annotated[str, AfterValidator(_registered), WithJsonSchema({"type": "string", "enum": [*TASKS]})]
