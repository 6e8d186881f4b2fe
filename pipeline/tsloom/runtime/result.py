"""What a finished run gives back."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    output: str
    model: str
    # The content of `metrics.json`.
    metrics: dict[str, Any]
    tracking_uri: str
    # None while MLflow has been out of reach.
    run_id: str | None
