"""The established series of some data, and which of them are most like a given series."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from tsloom.common.console import notice
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.inference.batches import batches
from tsloom.inference.inputs import Inputs
from tsloom.planning.origins import attributes_of, lags_of, spans_of
from tsloom.planning.peers import BLOCK, Peers, deviations_of, medians

# The pool holds the last steps of evenly spaced series, up to so many values.
POOL_STEPS, POOL_VALUES = 1100, 10_000_000
# A series' peers are the nearest few and all that are as near, up to the most.
FEWEST_PEERS, MOST_PEERS = 3, 64
_KEPT_FITS = 64


@dataclass(frozen=True)
class Pool:
    """Established series, on one clock.

    Attributes:
        members: `[peer]`, their numbers in the store.
        targets: `[peer, target, step]`.
        covariates: `[peer, covariate, step]`, the known ones.
        features: For every series of the store, what makes it like others.
        lags: For every series, the steps from its origin to the pool's last step.
        new: For every series, whether it is short enough to borrow a past.
        season: The steps in a season.
    """

    members: np.ndarray
    targets: np.ndarray
    covariates: np.ndarray
    features: list[np.ndarray]
    lags: np.ndarray
    new: np.ndarray
    season: int
    _fits: dict[tuple[bytes, int, int], Peers] = field(default_factory=dict)
    _usable: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        """A series is new while it has under half the steps of the longest few, and under a year's."""
        info, spans = inputs.info, spans_of(inputs)
        lags, longest = lags_of(inputs, spans > 0), np.sort(spans)[-min(5, -(-len(spans) // 10))]
        steps = int(np.clip(longest, 1, min(POOL_STEPS, inputs.steps)))
        year = Seasonality.of(inputs.schema.frequency).year
        new = spans < max(1, min(steps / 2, max(year, 2 * info.season, BLOCK)))
        members = np.flatnonzero(~new & (lags < steps))
        members = evenly(members, POOL_VALUES // (steps * (info.targets + info.covariates)))
        targets = np.full((len(members), info.targets, steps), np.nan)
        covariates = np.full((len(members), info.covariates, steps), np.nan)
        for batch in batches(inputs, members) if len(members) else ():
            given, count = batch.inputs, len(batch.series)
            places = np.arange(-steps, 0) + lags[given.groups, None] + given.past.shape[1]
            inside = (places >= 0) & (places < given.past.shape[1])
            past = np.where(inside, np.take_along_axis(given.past, places * inside, 1), np.nan)
            batch.fill(targets, members, past[given.is_target])
            covariates[np.searchsorted(members, batch.series)] = past[given.is_known].reshape(
                count, info.covariates, steps
            )
        if len(spans) < 2:
            notice("`together` changes nothing, since the data holds only one series.")
        return cls(members, targets, covariates, _features(inputs), lags, new, info.season)

    @cached_property
    def relative(self) -> np.ndarray:
        """`[covariate]`, whether it is always positive, as a price is."""
        return np.asarray(~(self.covariates <= 0).any(axis=(0, 2)))

    @cached_property
    def usual(self) -> np.ndarray:
        """`[peer, covariate]`."""
        return medians(self.covariates)

    @cached_property
    def varied(self) -> np.ndarray:
        """`[covariate]`, whether any peer has seen it change."""
        return np.asarray((np.abs(self.covariates - self.usual[..., None]) > 0).any(axis=(0, 2)))

    def peers_of(self, series: int, target: int) -> Peers | None:
        """The series most like this one, up to its origin."""
        distances, lag = np.zeros(len(self.members)), max(0, int(self.lags[series]))
        for feature in self.features:
            gaps = np.abs(feature[self.members] - feature[series])
            distances += np.nan_to_num(gaps, nan=1) if feature.dtype.kind == "f" else gaps > 0
        usable = np.flatnonzero(self._sold(target, lag))
        if not len(usable):
            return None
        farthest = np.sort(distances[usable])[:FEWEST_PEERS][-1]
        everyone = self._fit(usable, target, lag, np.zeros(self.covariates.shape[1]))
        return self._fit(usable[distances[usable] <= farthest], target, lag, everyone.slopes)

    def _sold(self, target: int, lag: int) -> np.ndarray:
        """`[peer]`, whether its values up to an origin add up to more than nothing."""
        if (target, lag) not in self._usable:
            stop = max(0, self.targets.shape[2] - lag)
            self._usable[target, lag] = np.nansum(self.targets[:, target, :stop], axis=1) > 0
        return self._usable[target, lag]

    def _fit(self, peers: np.ndarray, target: int, lag: int, prior: np.ndarray) -> Peers:
        peers, stop = evenly(peers, MOST_PEERS), self.targets.shape[2] - lag
        key = peers.tobytes(), target, lag
        if (fit := self._fits.pop(key, None)) is None:
            deviations = deviations_of(self.covariates[peers, :, :stop], self.usual[peers], self.relative)
            fit = Peers.fit(self.targets[peers, target, :stop], deviations, self.season, prior)
        self._fits[key] = fit
        if len(self._fits) > _KEPT_FITS:
            del self._fits[next(iter(self._fits))]
        return fit


def _features(inputs: Inputs) -> list[np.ndarray]:
    """Static features and the parts of a key: numbers as their ranks between 0 and 1, the rest as codes."""
    table, keys, features = attributes_of(inputs), inputs.schema.id_columns or ("id",), []
    for name in table.columns[len(keys) == 1 :]:
        numbers = pd.to_numeric(table[name].replace("", None), errors="coerce")
        is_measure = name not in keys and (numbers.notna() == (table[name] != "")).all()
        features.append(
            numbers.rank(pct=True).to_numpy(float) if is_measure else pd.factorize(table[name])[0]
        )
    return features


def evenly(members: np.ndarray, most: int) -> np.ndarray:
    """At `most` so many of `members`, evenly spaced, but at least one."""
    count = min(len(members), max(1, most))
    return members[np.arange(count) * len(members) // max(1, count)]
