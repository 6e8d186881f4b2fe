"""What a finished run or sweep leaves behind."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pipeline.data.datasets.dataset import Dataset
from pipeline.evaluation.comparison import score_baselines
from pipeline.evaluation.metrics import Metrics
from pipeline.evaluation.report.examples import picture
from pipeline.evaluation.report.page import render
from pipeline.inference.predictor import roaming_predictor
from pipeline.models.folder import load_model
from pipeline.training.export import Outcome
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


def earlier_summary(run: Run) -> dict[str, Any]:
    """What an earlier launch left, if that can be read."""
    try:
        return read_summary(run)
    except (OSError, ValueError, TypeError):
        return {}


def conclude(
    run: Run,
    summary: dict[str, Any],
    trials: Sequence[Mapping[str, Any]] = (),
    *,
    earlier: Mapping[str, Any] | None = None,
    outcome: Outcome | None = None,
) -> None:
    """Put the baselines beside each test, in `summary` and in the run folder, and write the report.

    `earlier` is the summary of an earlier launch. Without an `outcome`, the exported model is loaded.
    """
    tested = [
        dataset
        for dataset in run.datasets
        if summary["datasets"][dataset.card.name].get("test", {}).get("windows")
    ]
    for dataset in tested:
        name = dataset.card.name
        known = _known_baselines(name, summary, earlier or {})
        summary["datasets"][name]["baselines"] = known or score_baselines(dataset, run.job.train.test_windows)
    (run.folder / METRICS_FILE).write(json.dumps(summary, indent=1))
    job = (run.folder / "job.yaml").read_bytes().decode()
    page = render(run.job.name, summary, _pictures(run, tested[:MAX_PICTURES], outcome), job, trials)
    (run.folder / REPORT).write(page)


def _known_baselines(name: str, summary: Mapping[str, Any], earlier: Mapping[str, Any]) -> dict[str, Metrics]:
    """A folder's data never changes, but the number of test windows may, and so may a sweep's winner."""
    scores = earlier.get("datasets", {}).get(name, {}).get("baselines", {})
    windows = summary["datasets"][name]["test"]["windows"]
    same_windows = all(metrics["windows"] == windows for metrics in scores.values())
    return scores if same_windows and earlier.get("winner") == summary.get("winner") else {}


def _pictures(run: Run, datasets: Sequence[Dataset], outcome: Outcome | None) -> dict[str, bytes]:
    if not datasets:
        return {}
    blueprint, model = (outcome.blueprint, outcome.model) if outcome else load_model(run.folder / "model")
    # The exported cards are the calibrated ones.
    cards = {card.name: card for card in blueprint.cards}
    feeds = {dataset.card.name: replace(dataset.test, card=cards[dataset.card.name]) for dataset in datasets}
    return {name: picture(roaming_predictor(model, feed, name), feed) for name, feed in feeds.items()}
