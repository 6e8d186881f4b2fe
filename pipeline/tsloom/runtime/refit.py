"""`adapt.refit`: once validation has made its choices, train again with them on all the rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from tsloom.common.console import notice
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.windows import ScaledSeries
from tsloom.data.recognition.fingerprint import fingerprint_of
from tsloom.models.spec import CONFIG, WEIGHTS, ModelSpec
from tsloom.runtime.launch import launch_run
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.resources import Share
from tsloom.tasks.base import Task
from tsloom.training.export import with_infos
from tsloom.training.run import Refit, Run


def refit(run: Run, summary: dict[str, Any], share: Share, session: Session) -> None:
    """Replace the run's `model/`, and say so in `summary`, whose figures stay those of the first model."""
    verdict, step = summary["verdict"], summary["exported_step"]
    if verdict.get("share") == 0:
        verdict["text"] += " There was nothing to refit."
        return
    notice(f"Refitting on all rows, for {step} steps.")
    again = refit_run(run, Refit(step, verdict.get("share", 1.0)))
    launch_run(again, share, session, lambda _: None)
    for name in (WEIGHTS, CONFIG):
        (run.folder / "model" / name).write((again.folder / "model" / name).read_bytes(), durable=True)
    again.folder.delete()
    rows = sum(int(dataset.train.rows[1].sum()) for dataset in again.datasets)
    summary["refit"] = {"steps": step, "rows": rows}
    verdict["text"] += f" It was then refitted on all {rows:,} rows. The figures are those from before that."


def refit_run(run: Run, choice: Refit) -> Run:
    """A run in a folder of its own, so that it resumes like any other. It keeps the exported scale."""
    infos = {info.name: info for info in ModelSpec.read(run.folder / "model").infos}
    datasets = tuple(_on_all_rows(dataset, infos[dataset.info.name]) for dataset in run.datasets)
    job = run.job.but(
        output=str(run.folder / f"refit-{choice.step}-of-{run.job.train.steps}"),
        train=run.job.train.but(patience=None, time_limit=None, test_windows=0),
    )
    spec = with_infos(run.spec, [dataset.info for dataset in datasets])
    return replace(run, job=job, spec=spec, datasets=datasets, owner=None, refit=choice)


def _on_all_rows(dataset: Dataset, info: FittedInfo) -> Dataset:
    train, old = dataset.train, dataset.train.windows
    if train.options.is_synthetic:
        return replace(dataset, info=info)
    lengths = old.store.index.lengths
    rows = np.stack([0 * lengths, lengths])
    # As in the first training, a window may begin before a whole context has passed.
    least = min(info.context // 2, int(np.median(lengths)) // 3) if info.whole_context else info.context
    data = ScaledSeries(old.store, old.columns, old.scale)
    windows = Task.of(train).windows(data, train.info.but(context=max(1, least)), "train", *rows)
    train = replace(train, windows=replace(windows, span=old.span), rows=rows)
    empty = replace(dataset.validation, windows=dataset.validation.windows.only(np.arange(0)))
    info = info.but(data_fingerprint=fingerprint_of(old.store, old.columns[: info.targets], rows))
    return Dataset(info, train, empty, dataset.test, train)
