"""report.html: one file that needs nothing else to be read."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tsloom.common.canvas import FAINT, INK, MODEL, drawing
from tsloom.common.figures import figure_text
from tsloom.evaluation.progress import LEGEND, ROLES, compared, effect_rows, progress_rows
from tsloom.evaluation.protocol import describe
from tsloom.evaluation.relative import RELATIVE

MAX_CURVES = 24
MAX_SERIES = 10


def template(name: str) -> Any:
    """A page of this folder."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["figure"] = figure_text
    environment.filters["protocol"] = describe
    environment.filters["source"] = lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return environment.get_template(name)


def render(
    title: str,
    summary: Mapping[str, Any],
    pictures: Mapping[str, bytes],
    job: str,
    trials: Sequence[Mapping[str, Any]] = (),
    series: pd.DataFrame | None = None,
) -> str:
    """`summary` is a `metrics.json`, `series` a `series.csv`, and `pictures` has some datasets' PNGs."""
    datasets = summary["datasets"]
    mixture = {
        name: dataset for name, dataset in datasets.items() if dataset.get("role", "trained") == "trained"
    }
    if replay := summary.get("replay", {}).values():
        sums = {key: sum(train[key] for train in replay) for key in ("windows", "batches")}
        mixture["(replay)"] = {"train": {"data": f"{len(replay)} generated datasets", **sums}}
    return template("page.html").render(
        title=title,
        summary=summary,
        trials=[{key: cell for key, cell in trial.items() if key != "error"} for trial in trials],
        errors={trial["trial"]: error for trial in trials if (error := figure_text(trial.get("error")))},
        averages=pd.DataFrame(summary.get("averages", [])).to_dict("records"),
        curves=_curves(summary),
        progress=[{"dataset": name} | row for name, row in progress_rows(summary).items()]
        if "corpus" in summary
        else [],
        means=_means(summary),
        effects=effect_rows(summary.get("effects", ())),
        legend=LEGEND,
        mixture=mixture,
        batches=sum(dataset["train"]["batches"] for dataset in mixture.values()) or 1,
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


def _means(summary: Mapping[str, Any]) -> bytes | None:
    """A panel for each role: the change of its mean since step 0, over that of each of its datasets."""
    if "corpus" not in summary:
        return None
    steps, validations = [entry["step"] for entry in summary["validations"]], summary["validations"]

    def change(losses: Sequence[float]) -> list[float]:
        return [100 * (loss / losses[0] - 1) for loss in losses]

    with drawing(len(summary["corpus"]), columns=len(ROLES), height=2.8) as canvas:
        for role, axes in zip(summary["corpus"], canvas.axes, strict=True):
            for number, name in enumerate(compared(summary, role)):
                losses = [entry["datasets"][name][RELATIVE] for entry in validations]
                axes.plot(steps, change(losses), color=FAINT, lw=0.6, label="_" * number + "each dataset")
            means = change([entry[role] for entry in validations])
            axes.plot(steps, means, ".-", color=MODEL, lw=2, label="geometric mean")
            axes.axhline(0, color=INK, lw=0.6)
            axes.axvline(summary["exported_step"], color=FAINT, ls=":", lw=0.9)
            axes.set(title=ROLES[role], xlabel="step", ylabel="change in loss (%)")
        canvas.legend(canvas.axes[0])
    return canvas.png


def _curves(summary: Mapping[str, Any]) -> bytes | None:
    validations = summary["validations"]
    if not validations:
        return None
    roles = {name: summary["datasets"][name].get("role") for name in validations[0]["datasets"]}
    names = sorted(roles, key=lambda name: roles[name] != "held_out")[:MAX_CURVES]
    with drawing(len(names), columns=4, height=1.9 if len(names) > 2 else 2.6) as canvas:
        for name, axes in zip(names, canvas.axes, strict=True):
            trained = [
                (entry["step"], entry["train"][name]) for entry in validations if name in entry["train"]
            ]
            validated = [(entry["step"], entry["datasets"][name]["loss"]) for entry in validations]
            for points, colour, label in ((trained, FAINT, "training"), (validated, MODEL, "validation")):
                axes.plot(*zip(*points, strict=True), ".-", color=colour, label=label)
            axes.axvline(summary["exported_step"], color=FAINT, ls=":", lw=0.9)
            axes.set(title=name[:30] + " (held out)" * (roles[name] == "held_out"), xlabel="step")
        canvas.legend(canvas.axes[0])
    return canvas.png
