"""report.html: one file that needs nothing else to be read."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tsloom.common.canvas import FAINT, MODEL, drawing
from tsloom.common.figures import figure_text
from tsloom.evaluation.protocol import describe

MAX_CURVES = 24
MAX_SERIES = 10


def render(
    title: str,
    summary: Mapping[str, Any],
    pictures: Mapping[str, bytes],
    job: str,
    trials: Sequence[Mapping[str, Any]] = (),
    series: pd.DataFrame | None = None,
) -> str:
    """`summary` is a `metrics.json`, `series` a `series.csv`, and `pictures` has some datasets' PNGs."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["figure"] = figure_text
    environment.filters["protocol"] = describe
    environment.filters["source"] = lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}"
    datasets = summary["datasets"]
    return environment.from_string((Path(__file__).parent / "page.html").read_text()).render(
        title=title,
        summary=summary,
        trials=[{key: cell for key, cell in trial.items() if key != "error"} for trial in trials],
        errors={trial["trial"]: error for trial in trials if (error := figure_text(trial.get("error")))},
        averages=pd.DataFrame(summary.get("averages", [])).to_dict("records"),
        curves=_curves(summary),
        batches=sum(dataset["train"]["batches"] for dataset in datasets.values()) or 1,
        scores={
            name: _scores(dataset)
            for name, dataset in datasets.items()
            if dataset.get("test", {}).get("windows")
        },
        series={}
        if series is None
        else {name: _worst(rows) for name, rows in series.groupby("dataset") if len(rows) > 1},
        pictures=pictures,
        job=job,
    )


def _scores(dataset: Mapping[str, Any]) -> list[dict[str, Any]]:
    rows = {"this model": dataset["test"], "before adapting": dataset.get("test_before")} | dataset.get(
        "baselines", {}
    )
    columns = [key for key in dataset["test"] if key != "loss"]
    return [
        {"": name} | {key: metrics.get(key) for key in columns} for name, metrics in rows.items() if metrics
    ]


def _worst(series: pd.DataFrame) -> dict[str, Any]:
    rows = series.nlargest(MAX_SERIES, "mse").drop(columns="dataset").to_dict("records")
    return {"count": len(series), "median": float(series.mse[series.counted].median()), "rows": rows}


def _curves(summary: Mapping[str, Any]) -> bytes | None:
    validations = summary["validations"]
    if not validations:
        return None
    names = list(validations[0]["datasets"])[:MAX_CURVES]
    with drawing(len(names), columns=4, height=1.9 if len(names) > 2 else 2.6) as canvas:
        for name, axes in zip(names, canvas.axes, strict=True):
            trained = [
                (entry["step"], entry["train"][name]) for entry in validations if name in entry["train"]
            ]
            validated = [(entry["step"], entry["datasets"][name]["loss"]) for entry in validations]
            for points, colour, label in ((trained, FAINT, "training"), (validated, MODEL, "validation")):
                axes.plot(*zip(*points, strict=True), ".-", color=colour, label=label)
            axes.axvline(summary["exported_step"], color=FAINT, ls=":", lw=0.9)
            axes.set(title=name[:30], xlabel="step")
        canvas.legend(canvas.axes[0])
    return canvas.png
