"""What a user would do without a model. Each takes a batch's arrays and gives a model's outputs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.config.tasks import TaskName
from pipeline.console import notice
from pipeline.data.datasets.dataset import Dataset
from pipeline.data.datasets.splits import Split
from pipeline.data.gaps import bridged
from pipeline.data.loading.feed import Arrays, Feed
from pipeline.errors import UserError

Predictor = Callable[[Arrays], Arrays]

RIDGE = 1.0
# Fitting reads about this many values at a time.
FIT_VALUES = 4_000_000
# More windows of single variables than this would only take longer.
FIT_SAMPLES = 2_000_000


def naive(dataset: Dataset) -> Predictor:
    """The last observed value, repeated."""
    return _repeat(dataset.test, season=1)


def seasonal_naive(dataset: Dataset) -> Predictor:
    """The last season, repeated."""
    card = dataset.card
    if card.season > card.context:
        raise UserError(
            f"{card.name}: seasonal-naive needs a context of at least one season ({card.season} steps), "
            f"not {card.context}. Raise `context`, or set `season`."
        )
    return _repeat(dataset.test, card.season)


def _repeat(feed: Feed, season: int) -> Predictor:
    def predict(arrays: Arrays) -> Arrays:
        past = arrays["inputs"][..., : feed.card.targets]
        last = _last_observed(past, season)
        last = np.where(np.isnan(last), np.nan_to_num(_last_observed(past, 1)), last)
        return {"values": last[:, np.arange(feed.card.horizon) % season]}

    return predict


def _last_observed(past: np.ndarray, season: int) -> np.ndarray:
    """`[batch, season, variable]`: the latest value seen at each place in the season, else NaN."""
    padded = np.pad(past, ((0, 0), (-past.shape[1] % season, 0), (0, 0)), constant_values=np.nan)
    seasons = padded.reshape(len(past), -1, season, past.shape[2])[:, ::-1]
    return np.take_along_axis(seasons, np.isnan(seasons).argmin(axis=1)[:, None], axis=1)[:, 0]


def linear(dataset: Dataset) -> Predictor:
    """One ridge regression for all variables, on windows with their context mean removed."""
    card, feed = dataset.card, dataset.whole
    gram, moments = RIDGE * np.eye(card.context), np.zeros((card.context, card.horizon))
    step = max(1, FIT_VALUES // (feed.windows.span * len(card.variables)))
    numbers = np.arange(0, len(feed), -(-len(feed) * card.targets // FIT_SAMPLES))
    if len(numbers) < len(feed):
        notice(f"{card.name}: the linear baseline is fitted on {len(numbers):,} of {len(feed):,} windows.")
    for start in range(0, len(numbers), step):
        arrays = feed.fixed_batch(numbers[start : start + step])
        past, mean = _centred(arrays["inputs"][..., : card.targets])
        future = np.nan_to_num(arrays["target"].transpose(0, 2, 1) - mean).reshape(-1, card.horizon)
        past = past.reshape(-1, card.context)
        gram += past.T @ past
        moments += past.T @ future
    weights = np.linalg.solve(gram, moments)

    def predict(arrays: Arrays) -> Arrays:
        past, mean = _centred(arrays["inputs"][..., : card.targets])
        return {"values": (np.tensordot(past, weights, 1) + mean).transpose(0, 2, 1)}

    return predict


def _centred(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[batch, variable, step]` less its mean, with missing values at the mean; and that mean."""
    past = np.ascontiguousarray(inputs.transpose(0, 2, 1), dtype=np.float64)
    mean = np.nansum(past, axis=2, keepdims=True) / np.maximum((~np.isnan(past)).sum(2, keepdims=True), 1)
    return np.nan_to_num(past - mean), mean


def nearest_neighbour(dataset: Dataset) -> Predictor:
    """The class of the closest labelled case: Euclidean, on raw values, with zeros for all that is absent."""
    feeds = [feed for feed in (dataset.whole, dataset.validation) if len(feed)]
    batches = [feed.fixed_batch(np.arange(len(feed))) for feed in feeds]
    scale = dataset.whole.windows.scale

    def flat(arrays: Arrays) -> np.ndarray:
        raw = np.nan_to_num(arrays["inputs"] * scale.std + scale.mean)
        # Cases are compared from their first step, so the padding moves to the end.
        return np.stack(
            [np.roll(case, length, 0).ravel() for case, length in zip(raw, arrays["length"], strict=True)]
        )

    known, classes = (
        np.concatenate([*map(flat, batches)]),
        np.concatenate([batch["target"] for batch in batches]),
    )

    def predict(arrays: Arrays) -> Arrays:
        nearest = (np.square(known).sum(1) - 2 * flat(arrays) @ known.T).argmin(1)
        return {
            "logits": np.where(classes[nearest, None] == np.arange(len(dataset.card.classes)), 0, -np.inf)
        }

    return predict


def interpolation(dataset: Dataset) -> Predictor:
    """Straight lines across gaps, and the nearest value at a window's ends."""

    def predict(arrays: Arrays) -> Arrays:
        inputs = arrays["inputs"][..., : dataset.card.targets].astype(np.float64)
        return {"values": np.nan_to_num(np.apply_along_axis(bridged, 1, inputs))}

    return predict


def z_score(dataset: Dataset) -> Predictor:
    """Each value's distance from the mean of the `context` steps before it, in their standard deviations."""
    card = dataset.card

    def predict(arrays: Arrays) -> Arrays:
        values = arrays["inputs"][..., : card.targets].astype(np.float64)
        seen = np.nan_to_num(values)
        totals = np.pad(
            np.cumsum([~np.isnan(values), seen, seen**2], axis=2), ((0, 0), (0, 0), (1, 0), (0, 0))
        )
        steps = np.arange(values.shape[1])
        count, total, squares = totals[:, :, steps] - totals[:, :, np.maximum(steps - card.context, 0)]
        mean = total / np.maximum(count, 1)
        distance = (seen - mean) / np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0) + 1e-4)
        # Scores are squared errors, so this output makes each the squared z-score.
        return {"values": seen - np.where(count > 1, distance, 0)}

    return predict


@dataclass(frozen=True)
class Baseline:
    task: TaskName
    fit: Callable[[Dataset], Predictor]
    # The splits that must have windows.
    needs: tuple[Split, ...] = ("test",)
    # It reads this many windows' worth of steps at a time.
    spans: int = 1


BASELINES = {
    "naive": Baseline("forecast", naive),
    "seasonal-naive": Baseline("forecast", seasonal_naive),
    "linear": Baseline("forecast", linear, needs=("train", "test")),
    "nearest-neighbour": Baseline("classify", nearest_neighbour, needs=("train", "test")),
    "interpolation": Baseline("impute", interpolation),
    "z-score": Baseline("anomaly", z_score, spans=2),
}
