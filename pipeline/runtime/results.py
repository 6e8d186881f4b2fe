"""What a finished run or sweep leaves behind."""

import json
from dataclasses import dataclass
from typing import Any

from pipeline.evaluation.comparison import score_baselines
from pipeline.training.run import METRICS_FILE, Run


@dataclass(frozen=True)
class Result:
    output: str
    model: str
    # The content of `metrics.json`.
    metrics: dict[str, Any]
    tracking_uri: str
    # None while MLflow has been out of reach.
    run_id: str | None


def read_summary(run: Run) -> dict[str, Any]:
    return dict(json.loads((run.folder / METRICS_FILE).read_bytes()))


def conclude(run: Run, summary: dict[str, Any]) -> None:
    """Put the baselines beside each test, in `summary` and in the run folder."""
    for dataset in run.datasets:
        if "test" in (entry := summary["datasets"][dataset.card.name]):
            entry["baselines"] = score_baselines(dataset, run.job.train.test_windows)
    (run.folder / METRICS_FILE).write(json.dumps(summary, indent=1))
