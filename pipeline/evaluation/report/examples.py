"""A picture of a model's outputs on a feed, as fits its exercise. Examples are evenly spaced, not picked."""

from typing import Any

import numpy as np

from pipeline.data.datasets.covariates import local_times
from pipeline.data.loading.feed import Feed
from pipeline.evaluation.anomalies import record_anomalies
from pipeline.evaluation.evaluator import collect, spread
from pipeline.evaluation.intervals import BAND, at_levels, covers
from pipeline.evaluation.report.canvas import ALERT, FAINT, INK, MODEL, drawing
from pipeline.models.baselines import Predictor

MAX_CASES = 2000
MAX_STEPS = 20_000


def picture(predict: Predictor, feed: Feed, panels: int = 2) -> bytes:
    """A PNG."""
    if feed.exercise == "classify":
        return _confusion(predict, feed)
    if feed.exercise == "anomaly":
        return _anomalies(predict, feed)
    targets = feed.card.targets
    count = min(panels, len(feed) * targets)
    with drawing(count, columns=2) as canvas:
        for panel, axes in enumerate(canvas.axes):
            place = (2 * panel + 1) / (2 * count)
            _window(axes, predict, feed, int(place * len(feed)), int(place * targets))
        canvas.legend(canvas.axes[0])
    return canvas.png


def _window(axes: Any, predict: Predictor, feed: Feed, number: int, target: int) -> None:
    arrays, cut = feed.fixed_batch(np.array([number])), feed.windows.cut(np.array([number]))
    output, store, scale = predict(arrays), feed.windows.store, feed.windows.scale.select(cut.series)
    times = local_times(store, cut.rows[0])
    steps = cut.ends[0] + np.arange(-feed.windows.span, 0) if times is None else times

    def line(values: np.ndarray) -> np.ndarray:
        return values[..., 0, :, target] * scale.std[0, target] + scale.mean[0, target]

    shown, guess = line(arrays["inputs"]), line(output["values"])
    if feed.scored:
        axes.plot(steps, line(cut.values), color=FAINT, label="actual")
    axes.plot(steps[: len(shown)], shown, color=INK, label="given")
    ahead = steps[-len(guess) :]
    if feed.exercise == "forecast":
        axes.plot(ahead, guess, color=MODEL, label="forecast")
        if "quantiles" in output and covers(output["levels"], BAND):
            axes.fill_between(
                ahead, *line(at_levels(output, BAND)), color=MODEL, alpha=0.18, lw=0, label="80% band"
            )
    else:
        hidden = np.isnan(shown) & (np.arange(len(shown), 0, -1) <= cut.length[0])
        axes.plot(ahead, np.where(hidden, guess, np.nan), ".-", color=MODEL, markersize=3, label="filled")
    series = f"{store.index.ids[cut.series[0]].as_py()}: " if len(store.index.ids) > 1 else ""
    axes.set_title(f"{series}{feed.card.variables[target]}"[:70])
    axes.tick_params(labelsize=8)


def _confusion(predict: Predictor, feed: Feed) -> bytes:
    """Without true labels there is one row: how many cases got each class."""

    def chosen(
        _: Feed, arrays: dict[str, np.ndarray], output: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        choice = output["logits"].argmax(1)
        return {"chosen": choice, "true": arrays.get("target", 0 * choice)}

    records, classes = collect(predict, feed, chosen, spread(len(feed), MAX_CASES)), feed.card.classes
    rows = ["all"] if feed.classes is None else classes
    counts, known = np.zeros((len(rows), len(classes)), int), records["true"] >= 0
    np.add.at(counts, (records["true"][known], records["chosen"][known]), 1)
    side = min(9.0, 2.2 + 0.25 * len(classes))
    with drawing(1, height=side, width=side + 0.4) as canvas:
        (axes,) = canvas.axes
        axes.imshow(counts, cmap="Blues", vmin=0)
        axes.set(xlabel="predicted", ylabel="actual")
        if len(classes) <= 30:
            axes.set_xticks(range(len(classes)), [name[:16] for name in classes], rotation=45, ha="right")
            axes.set_yticks(range(len(rows)), [name[:16] for name in rows])
            for row, column in np.argwhere(counts):
                dark = counts[row, column] > counts.max() / 2
                axes.text(
                    column,
                    row,
                    counts[row, column],
                    ha="center",
                    va="center",
                    fontsize=7,
                    color="w" if dark else INK,
                )
    return canvas.png


def _anomalies(predict: Predictor, feed: Feed) -> bytes:
    """The first steps of the feed, since scores are read against their neighbours."""

    def with_values(
        feed: Feed, arrays: dict[str, np.ndarray], output: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        fresh = np.arange(feed.windows.span, 0, -1) <= arrays["fresh"][:, None]
        return record_anomalies(feed, arrays, output) | {"value": arrays["inputs"][..., 0][fresh]}

    records = collect(
        predict, feed, with_values, np.arange(min(len(feed), max(1, MAX_STEPS // feed.windows.span)))
    )
    scale = feed.windows.scale.select(records["series"])
    with drawing(2, height=1.8) as canvas:
        values, scores = canvas.axes
        values.plot(records["value"] * scale.std[:, 0] + scale.mean[:, 0], color=INK, lw=0.7)
        values.set_title(feed.card.variables[0][:70])
        scores.plot(records["score"], color=MODEL, lw=0.7)
        scores.set(title="anomaly score", xlabel="step")
        if feed.card.threshold is not None:
            scores.axhline(feed.card.threshold, color=ALERT, ls="--", lw=0.9, label="threshold")
        for axes in canvas.axes if "flags" in records else ():
            shade = {
                "color": ALERT,
                "alpha": 0.15,
                "transform": axes.get_xaxis_transform(),
                "label": "labelled",
            }
            axes.fill_between(np.arange(len(records["flags"])), 0, 1, where=records["flags"], **shade)
        canvas.legend(scores)
    return canvas.png
