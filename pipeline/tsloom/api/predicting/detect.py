"""`tsloom detect`."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsloom.api.predicting.inputs import Data, ModelName, Output, check_output, for_task
from tsloom.api.predicting.loaded import check_plot, staged_plot
from tsloom.api.predicting.predict import load
from tsloom.common.console import each_notice_once
from tsloom.inference.inputs import Inputs
from tsloom.inference.sections import parts_of
from tsloom.io.export import in_input_columns, in_input_keys
from tsloom.io.writer import beside, staged_tables
from tsloom.runtime.locating import BASE
from tsloom.tasks.anomaly import Anomaly, scores_table
from tsloom.tasks.detection.events import PAUSE
from tsloom.tasks.detection.finding import Finding
from tsloom.tasks.detection.picture import finding_picture
from tsloom.tasks.stepwise import Part

EVENT_COLUMNS = ["id", "start", "end", "steps", "variables", "reason", "severity"]


@dataclass(frozen=True)
class Detection:
    # The worst first: its keys, `start`, `end`, `steps`, `variables`, `reason` and `severity`.
    events: pd.DataFrame
    # For each step: its keys and time, `score`, `anomaly` (0 or 1), and each of several variables' own score.
    scores: pd.DataFrame


def detect(
    data: Data, *, model: ModelName = BASE, output: Output = None, plot: Output = None, **options: Any
) -> Detection:
    """Find faults in some data, and the variables behind them.

    Args:
        data: A file, a folder, a pattern of files, or a table in memory.
        model: `base`, which compares each series with itself, or a model that was adapted to normal data.
        output: A CSV or Parquet file for the scores. The events are written beside it. For data too large to
            be returned, use `load(model).predict_to(output, data, task="anomaly")`.
        plot: A PNG file in which to draw the series with the worst event.
        **options: The keywords of `TrainedModel.predict`. `anomaly_ratio` is the share of normal steps that
            may raise a false alarm.

    Returns:
        The table of `events` and that of each step's `scores`.
    """
    scores: list[pd.DataFrame] = []
    events = detect_in_parts(data, scores.append, model, output, plot, **options)
    return Detection(events, pd.concat(scores, ignore_index=True))


@each_notice_once()
def detect_in_parts(
    data: Data,
    receive: Callable[[pd.DataFrame], object],
    model: ModelName = BASE,
    output: Output = None,
    plot: Output = None,
    **options: Any,
) -> pd.DataFrame:
    """As `detect`, but it returns only the events, and gives `receive` each part of the scores in turn."""
    check_output(output, data)
    check_output(output and events_file(output), data)
    check_plot(plot)
    events, picture = list[pd.DataFrame](), b""

    def scores() -> Iterator[pd.DataFrame]:
        nonlocal picture
        worst = -1.0
        for part, found in Anomaly().scan(parts_of(results.inputs, results.prepare)):
            table, own = _tables(results.inputs, part, found)
            events.append(own.assign(part=len(events)))
            if plot and (severity := max(own["severity"], default=0)) > worst:
                worst, picture = severity, finding_picture(part.loader, found, part.first)
            receive(table)
            yield table

    # No file is replaced until all are written.
    with load(model).results(data, **for_task(options, Anomaly.name)) as results, ExitStack() as files:
        if output:
            files.enter_context(staged_tables(scores(), os.fspath(output)))
        else:
            deque(scores(), 0)
        table = _joined(pd.concat(events, ignore_index=True))[EVENT_COLUMNS]
        table = table.sort_values("severity", ascending=False, kind="stable")
        table = in_input_keys(table, results.inputs.schema, several=len(results.inputs.ends) > 1)
        if output:
            files.enter_context(staged_tables([table], events_file(output)))
        files.enter_context(staged_plot(plot, lambda: picture))
    return table


def events_file(output: "str | os.PathLike[str]") -> str:
    """`scores.csv` gives `scores-events.csv`."""
    stem = beside(path := os.fspath(output), "")
    return f"{stem}-events{path.removeprefix(stem)}"


def _tables(inputs: Inputs, part: Part, found: list[Finding]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A part's scores, in the input's own columns; and its events, with the number of their first `step`."""
    info, schema, index = part.loader.info, inputs.schema, part.loader.windows.store.index
    table, names = scores_table(part.loader, found, part.first), np.array(info.variables[: info.targets])
    if len(names) > 1:
        own = np.concatenate([one.verdict.by_variable for one in found])
        table = pd.concat([table, pd.DataFrame(own, columns=[f"score_{name}" for name in names])], axis=1)
    scores = in_input_columns(table, schema, index, several=len(inputs.ends) > 1)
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
            tuple(names[event.variables]),
            event.reason,
            event.severity,
            part.first + one.records["step"][event.steps.start],
        )
        for one, offset in zip(found, offsets, strict=False)
        for event in one.events
    ]
    types = {
        "id": str,
        "start": times.dtype,
        "end": times.dtype,
        "steps": int,
        "severity": float,
        "step": int,
    }
    return scores, pd.DataFrame(rows, columns=[*EVENT_COLUMNS, "step"]).astype(types | {"reason": str})


def _joined(events: pd.DataFrame) -> pd.DataFrame:
    """An event that runs over the border of two sections is one event."""
    before = events.shift()
    is_near = events["step"] - before["step"] - before["steps"] < PAUSE
    goes_on = (events["id"] == before["id"]) & (events["part"] != before["part"]) & is_near
    numbers = (~goes_on).cumsum()
    joined = events[~goes_on].copy()
    for _, pieces in events[numbers.isin(numbers[goes_on])].groupby(numbers):
        first, last = pieces.index[0], pieces.iloc[-1]
        ranked = pieces.sort_values("severity", ascending=False)
        joined.at[first, "end"] = last["end"]
        joined.at[first, "steps"] = last["step"] + last["steps"] - pieces["step"][first]
        joined.at[first, "variables"] = tuple(dict.fromkeys(ranked["variables"].sum()))
        joined.loc[first, ["reason", "severity"]] = ranked.iloc[0][["reason", "severity"]]
    return joined.assign(variables=joined["variables"].map(", ".join).astype(str))
