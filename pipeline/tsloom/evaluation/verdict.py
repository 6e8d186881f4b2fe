"""How much better an adapted model is than its start, how sure that is, and how to say so."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from tsloom.config.job import Metric
from tsloom.tasks.held_out import HeldOut

# A 90% interval reaches this many standard errors to each side.
INTERVAL = 1.645
# The share of a change in the forecasts whose worth is one period's luck, however many series show it.
COMMON_LUCK = 0.25
# A gain of several times this is no luck, even on a single horizon.
LARGEST_ERROR = 0.15
_NAMES = {"sql": "scaled quantile loss", "mse": "squared error"}


@dataclass(frozen=True)
class Gain:
    """A model against its start, on the same validation windows."""

    loss: float
    start_loss: float
    # The share of the start's loss that it saves, and the standard error of that.
    gain: float
    error: float
    horizons: int

    @classmethod
    def of(cls, losses: np.ndarray, start: HeldOut, metric: Metric) -> "Gain":
        """`losses` are the model's, as `HeldOut.losses` gives them."""
        before, counts, periods = start.losses(metric), start.counts(metric), start.periods
        values, total, count = max(1, counts.sum()), before.sum() + 1e-12, periods.max() + 1
        saved = np.nan_to_num(before - losses, nan=-total, neginf=-total) / total
        # Overlapping windows repeat each other, so only separate horizons count as evidence.
        by_horizon = np.square(saved).sum() * len(saved) / start.separate_horizons
        # Periods can differ more than horizons do, as when all series move together.
        departures = np.bincount(periods, (saved - saved.sum() * before / total).sum(axis=1))
        by_period = np.square(departures).sum() * count / max(1, count - 1)
        luck = (COMMON_LUCK * np.abs(saved).sum()) ** 2 / count
        error = np.sqrt(max(by_horizon, by_period) + luck)
        gain, start_loss = float(saved.sum()), float(total / values)
        return cls((1 - gain) * start_loss, start_loss, gain, float(error), start.separate_horizons)

    @classmethod
    def mean(cls, gains: Sequence["Gain"]) -> "Gain":
        """Over datasets, each of which counts alike."""
        return cls(
            fmean(one.loss for one in gains),
            fmean(one.start_loss for one in gains),
            fmean(one.gain for one in gains),
            float(np.linalg.norm([one.error for one in gains])) / len(gains),
            sum(one.horizons for one in gains),
        )

    def exceeds(self, errors: float, least: float) -> bool:
        """Whether it is at least `least`, and so many standard errors above nothing.

        An error that few horizons gave is itself unsure, so more of them are asked for.
        """
        return self.gain >= max(least, (errors + 1 / self.horizons) * min(self.error, LARGEST_ERROR))

    def figures(self, share: float) -> dict[str, Any]:
        """For `metrics.json`. `loss` is that of the exported model, which with no `share` is the start."""
        return {
            "loss": self.loss if share else self.start_loss,
            "start_loss": self.start_loss,
            "gain": self.gain,
            "interval": [self.gain - INTERVAL * self.error, min(1.0, self.gain + INTERVAL * self.error)],
            "horizons": self.horizons,
        }


def verdict(gain: Gain, share: float, metric: Metric) -> dict[str, Any]:
    """The `verdict` of `metrics.json`. `share` is how far the exported model has moved from the start."""
    figures = gain.figures(share)
    low, high = figures["interval"]
    measured = (
        f"{_NAMES[metric]} is {abs(gain.gain):.1%} {'lower' if gain.gain >= 0 else 'higher'} than the "
        f"starting model's on {gain.horizons:,} validation horizon{'s' * (gain.horizons != 1)} "
        f"(90% interval of the gain: {low:+.1%} to {high:+.1%})"
    )
    same = "The exported model forecasts exactly as the starting model does."
    if not share and not gain.error:
        outcome, text = "unchanged", f"Adapting found nothing to improve. {same}"
    elif not share:
        outcome, text = "unchanged", f"Adapting brought no clear gain: the adapted model's {measured}. {same}"
    elif gain.gain < 0:
        outcome = "worse"
        text = f"The adapted model is worse: its {measured}. It is exported because `train.export` is last."
    else:
        outcome = "better" if low > 0 else "probably better"
        part = " It moves halfway from the start, since no more was shown to pay." * (share < 1)
        text = f"The adapted model is {outcome}: its {measured}.{part}"
    return {"outcome": outcome, "text": text, "share": share, "metric": metric, **figures}


def no_verdict(reason: str) -> dict[str, Any]:
    return {"outcome": "not judged", "text": f"The model was not judged against its start: {reason}."}
