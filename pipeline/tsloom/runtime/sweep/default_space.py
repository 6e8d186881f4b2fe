"""What a sweep searches when its job names no `space`."""

from collections.abc import Mapping
from typing import Any

from tsloom.common.console import notice
from tsloom.config.job import Job
from tsloom.config.loading import with_overrides
from tsloom.models.registry import model_config
from tsloom.runtime.resolve import resolve_job

# On the learning rate. The job's own comes first, so that a sweep of few `trials` still tries it.
FACTORS = (1.0, 3.0, 0.3)
# Those that can change the whole network.
METHODS = ("full", "lora")


def with_default_space(values: Mapping[str, Any], job: Job, where: str) -> dict[str, Any]:
    """Learning rates around the job's own, and for an adaptation that names no method, the main methods."""
    space: dict[str, list[Any]] = {}
    resolved, given = resolve_job({**values, "sweep": None}, where), "lr" in job.train.model_fields_set
    if job.adapt and not job.adapt.method and not given:
        usual, *others = model_config(resolved.model).methods
        space["adapt.method"] = [usual, *(method for method in others if method in METHODS)]
    if job.adapt and not given:
        key, centre = "adapt.lr_factor", job.adapt.lr_factor
    else:
        key, centre = "train.lr", resolved.train.lr
    space[key] = [float(f"{centre * factor:.6g}") for factor in FACTORS]
    notice(f"The sweep has no `space`, so it searches {' and '.join(f'{k} {v}' for k, v in space.items())}.")
    filled = with_overrides(values, {"sweep.space": space})
    section, _, name = key.partition(".")
    (filled.get(section) or {}).pop(name, None)
    return filled
