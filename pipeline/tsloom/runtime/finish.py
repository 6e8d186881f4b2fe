"""Stage 5, finish: the baselines and the report of a run or a sweep."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsloom.common.console import notice, summed_up, warn
from tsloom.common.errors import listing
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.whole_context import with_context
from tsloom.data.mapping import Mapper
from tsloom.evaluation.comparison import score_baselines
from tsloom.evaluation.evaluator import picture
from tsloom.evaluation.report.page import render
from tsloom.inference.predictor import local_predictor
from tsloom.models.device import on_device
from tsloom.models.folder import load_model
from tsloom.runtime.lock import locked
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.spreading import for_each
from tsloom.runtime.result import Result
from tsloom.runtime.run_folder import RunFolder
from tsloom.runtime.tracking.client import tracking_uri, was_deleted
from tsloom.runtime.tracking.tracker import Tracker
from tsloom.tasks.base import Metrics
from tsloom.training.export import SERIES_FILE, ExportedModel
from tsloom.training.run import METRICS_FILE, Run

REPORT = "report.html"
MAX_PICTURES = 24
BASELINE_CONTEXT = 512


def read_summary(run: Run) -> dict[str, Any]:
    return dict(json.loads((run.folder / METRICS_FILE).read_bytes()))


def earlier_summary(run: Run) -> dict[str, Any]:
    """What an earlier launch left, if that can be read."""
    try:
        return read_summary(run)
    except (OSError, ValueError, TypeError):
        return {}


def finish_run(
    run: Run,
    summary: dict[str, Any],
    trials: Sequence[Mapping[str, Any]] = (),
    *,
    session: Session,
    earlier: Mapping[str, Any] | None = None,
    exported: ExportedModel | None = None,
) -> None:
    """Put the baselines beside each test, in `summary` and in the run folder, and write the report.

    `earlier` is the summary of an earlier launch. Without `exported`, the exported model is loaded.
    """
    tested = [
        dataset
        for dataset in run.own_datasets
        if summary["datasets"][dataset.info.name].get("test", {}).get("windows")
    ]
    baselines = {
        dataset.info.name: _known_baselines(dataset.info.name, summary, earlier or {}) for dataset in tested
    }
    fresh = [dataset for dataset in tested if not baselines[dataset.info.name]]
    if fresh:
        notice(f"Scoring the baselines on {listing([dataset.info.name for dataset in fresh], 3)}.")
    scores = for_each(session, partial(_baselines, run.job.train.test_windows), fresh)
    baselines |= {dataset.info.name: own for dataset, own in zip(fresh, scores, strict=True)}
    for name, own in baselines.items():
        summary["datasets"][name]["baselines"] = own
    (run.folder / METRICS_FILE).write(json.dumps(summary, indent=1))
    _give_warnings(summary)
    job = (run.folder / "job.yaml").read_bytes().decode()
    page = render(
        run.job.name,
        summary,
        _pictures(run, tested[:MAX_PICTURES], exported),
        job,
        trials,
        _series(run, tested),
    )
    (run.folder / REPORT).write(page)


def recall_result(run: Run, folder: RunFolder, params: Mapping[str, Any]) -> Result:
    """A finished job's results, without training or testing. MLflow is sent them if it lacks any."""
    job, summary = run.job, read_summary(run)
    notice(f"{run.folder} is finished, and these are its results.")
    _give_warnings(summary)
    uri, run_id = tracking_uri(job.tracking.uri, run.folder), folder.logged_as(job)
    if run_id is None or was_deleted(uri, run_id):
        with locked(run.folder):
            with Tracker(job, run.folder) as tracker:
                tracker.start(job.name, params, run.fingerprints)
                tracker.finish(summary)
            folder.mark_finished(job, tracker.run_id if tracker.caught_up else None)
        run_id = tracker.run_id
    return Result(str(run.folder), str(run.folder / "model"), summary, uri, run_id)


def _baselines(limit: int | None, dataset: Dataset, _: Mapper) -> dict[str, Metrics]:
    if (info := dataset.info).whole_context:
        # A ridge over thousands of steps takes longer than the adaptation, and is no better for them.
        room = int(np.median(np.diff(dataset.whole.rows, axis=0))) // 2
        context = min(info.context, max(2 * info.season, min(BASELINE_CONTEXT, room)))
        dataset = with_context(dataset, info.but(context=context))
    return {name: dict(scores) for name, scores in score_baselines(dataset, limit).items()}


def _give_warnings(summary: Mapping[str, Any]) -> None:
    with summed_up(summary["datasets"]):
        for name, dataset in summary["datasets"].items():
            for warning in dataset.get("warnings", ()):
                warn(f"{name}: {warning}")


def _series(run: Run, tested: Sequence[Dataset]) -> pd.DataFrame | None:
    if not (tested and (file := run.folder / SERIES_FILE).exists()):
        return None
    names = dict.fromkeys(["dataset", "id", "variable"], str)
    return pd.read_csv(io.BytesIO(file.read_bytes()), converters=names)


def _known_baselines(name: str, summary: Mapping[str, Any], earlier: Mapping[str, Any]) -> dict[str, Metrics]:
    """A folder's data never changes, but the number of test windows may, and so may a sweep's winner."""
    old, new = earlier.get("datasets", {}).get(name, {}), summary["datasets"][name]
    scores = old.get("baselines", {}) if old.get("protocol") == new["protocol"] else {}
    same_windows = all(metrics["windows"] == new["test"]["windows"] for metrics in scores.values())
    return scores if same_windows and earlier.get("winner") == summary.get("winner") else {}


def _pictures(run: Run, datasets: Sequence[Dataset], exported: ExportedModel | None) -> dict[str, bytes]:
    if not datasets:
        return {}
    spec, model = (exported.spec, exported.model) if exported else load_model(run.folder / "model")
    # The exported infos are the calibrated ones.
    infos = {info.name: info for info in spec.infos}
    loaders = {
        dataset.info.name: replace(dataset.test, info=infos[dataset.info.name]) for dataset in datasets
    }
    with on_device(run.job.cluster.device):
        return {
            name: picture(local_predictor(model, loader, name), loader) for name, loader in loaders.items()
        }
