"""`tsloom detect`."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output, for_task
from tsloom.api.predicting.loaded import check_plot
from tsloom.api.predicting.predict import load
from tsloom.common.console import each_notice_once
from tsloom.common.storage import Location
from tsloom.data.datasets.split import Split
from tsloom.inference.inputs import Inputs
from tsloom.io.export import in_input_columns, in_input_keys
from tsloom.io.writer import beside, write_table
from tsloom.runtime.locating import BASE
from tsloom.tasks.anomaly import Anomaly, scores_table
from tsloom.tasks.detection.finding import Finding
from tsloom.tasks.detection.picture import finding_picture

EVENT_COLUMNS = ["id", "start", "end", "steps", "variables", "reason", "severity"]


@dataclass(frozen=True)
class Detection:
    # The worst first: its keys, `start`, `end`, `steps`, `variables`, `reason` and `severity`.
    events: pd.DataFrame
    # For each step: its keys and time, `score`, `anomaly` (0 or 1), and each of several variables' own score.
    scores: pd.DataFrame


@each_notice_once()
def detect(
    data: Data, *, model: ModelName = BASE, output: Output = None, plot: Output = None, **options: Any
) -> Detection:
    """Find what is abnormal. `anomaly_ratio` is the share of normal steps that may raise a false alarm.

    `output` is a file for the scores, beside which the events are written. `plot` is a PNG file to draw the
    worst series in. Other keywords are those of `TrainedModel.predict`.
    """
    check_output(output, data)
    check_output(output and events_file(output), data)
    check_plot(plot)
    parts, worst = [], -1.0
    with load(model).results(data, **for_task(options, Anomaly.name)) as results:
        for members in results.inputs.parts():
            loader, collect = results.prepare(results.inputs.loader(members))
            found = Anomaly().find(loader, collect)
            parts.append(_detection(results.inputs, loader, found))
            if plot and (severity := max(parts[-1].events["severity"], default=0)) > worst:
                worst = severity
                Location.of(plot).write(finding_picture(loader, found))
    events = pd.concat([part.events for part in parts]).sort_values(
        "severity", ascending=False, kind="stable"
    )
    scores = pd.concat([part.scores for part in parts], ignore_index=True)
    if output:
        write_table(scores, os.fspath(output))
        write_table(events, events_file(output))
    return Detection(events.reset_index(drop=True), scores)


def events_file(output: "str | os.PathLike[str]") -> str:
    """`scores.csv` gives `scores-events.csv`."""
    stem = beside(path := os.fspath(output), "")
    return f"{stem}-events{path.removeprefix(stem)}"


def _detection(inputs: Inputs, split: Split, found: list[Finding]) -> Detection:
    table, names = scores_table(split, found), np.array(split.info.variables[: split.info.targets])
    if len(names) > 1:
        own = np.concatenate([one.verdict.by_variable for one in found])
        table = pd.concat([table, pd.DataFrame(own, columns=[f"score_{name}" for name in names])], axis=1)
    schema, index, several = inputs.schema, split.windows.store.index, len(inputs.ends) > 1
    scores = in_input_columns(table, schema, index, several=several)
    # A time column of plain numbers says more than the steps' positions.
    counted = index.origins is not None and len(schema.input_times) == 1
    times = scores.iloc[:, -len(table.columns) + 1] if counted else table["timestamp"]

    offsets = np.cumsum([0, *(len(one.flagged) for one in found)])
    rows = [
        (
            table["id"][first := offset + event.steps.start],
            times[first],
            times[offset + event.steps.stop - 1],
            event.steps.stop - event.steps.start,
            ", ".join(names[event.variables]),
            event.reason,
            event.severity,
        )
        for one, offset in zip(found, offsets, strict=False)
        for event in one.events
    ]
    types = {"id": str, "start": times.dtype, "end": times.dtype, "steps": int, "severity": float}
    events = pd.DataFrame(rows, columns=EVENT_COLUMNS).astype(types)
    return Detection(in_input_keys(events, schema, several=several), scores)
