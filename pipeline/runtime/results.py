"""What a finished run or sweep leaves behind."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pipeline.data.dataset import Dataset
from pipeline.evaluation.comparison import score_baselines
from pipeline.evaluation.inference import roaming_predictor
from pipeline.evaluation.report.examples import picture
from pipeline.evaluation.report.page import render
from pipeline.models.folder import load_model
from pipeline.training.run import METRICS_FILE, Run

REPORT = "report.html"
MAX_PICTURES = 24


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


def conclude(run: Run, summary: dict[str, Any], trials: Sequence[Mapping[str, Any]] = ()) -> None:
    """Put the baselines beside each test, in `summary` and in the run folder, and write the report."""
    tested = [
        dataset
        for dataset in run.datasets
        if summary["datasets"][dataset.card.name].get("test", {}).get("windows")
    ]
    for dataset in tested:
        summary["datasets"][dataset.card.name]["baselines"] = score_baselines(
            dataset, run.job.train.test_windows
        )
    (run.folder / METRICS_FILE).write(json.dumps(summary, indent=1))
    job = (run.folder / "job.yaml").read_bytes().decode()
    page = render(run.job.name, summary, _pictures(run, tested[:MAX_PICTURES]), job, trials)
    (run.folder / REPORT).write(page)


def _pictures(run: Run, datasets: Sequence[Dataset]) -> dict[str, bytes]:
    if not datasets:
        return {}
    blueprint, model = load_model(run.folder / "model")
    # The exported cards are the calibrated ones.
    cards = {card.name: card for card in blueprint.cards}
    feeds = {dataset.card.name: replace(dataset.test, card=cards[dataset.card.name]) for dataset in datasets}
    return {name: picture(roaming_predictor(model, feed, name), feed) for name, feed in feeds.items()}
