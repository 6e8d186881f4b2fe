"""What a user would do without a model. Each takes a batch's arrays and gives a model's outputs."""

from collections.abc import Callable

import numpy as np

from pipeline.data.dataset import Dataset
from pipeline.data.feed import Arrays, Feed
from pipeline.errors import UserError

Predictor = Callable[[Arrays], Arrays]

RIDGE = 1.0
# Fitting reads about this many values at a time.
FIT_VALUES = 4_000_000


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
    card, feed = dataset.card, dataset.train
    gram, moments = RIDGE * np.eye(card.context), np.zeros((card.context, card.horizon))
    step = max(1, FIT_VALUES // (feed.windows.span * len(card.variables)))
    for start in range(0, len(feed), step):
        arrays = feed.fixed_batch(np.arange(start, min(start + step, len(feed))))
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


# Each baseline's task, and how to make it for a dataset.
BASELINES: dict[str, tuple[str, Callable[[Dataset], Predictor]]] = {
    "naive": ("forecast", naive),
    "seasonal-naive": ("forecast", seasonal_naive),
    "linear": ("forecast", linear),
}
