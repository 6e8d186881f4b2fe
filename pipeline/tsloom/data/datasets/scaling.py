"""Means and standard deviations, from training rows alone."""

from dataclasses import dataclass

import numpy as np
import safetensors.numpy

from tsloom.common.storage import digest
from tsloom.config.info import Scaler
from tsloom.data.store.store import Store

# In steps, between two readings of a running total.
SHORT_GAP, LONGEST_GAP = 3, 1024
# In deviations of its increments. A reset is cut to FARTHEST, or it would swamp all steps around it.
FAR, FARTHEST = 4.0, 30.0


@dataclass(frozen=True)
class Scale:
    """Each is `[series, variable]`, or `[1, variable]` when all series share them."""

    mean: np.ndarray
    std: np.ndarray
    # Running totals. Their increments are read in their place, and `mean` and `std` are those increments'.
    totals: np.ndarray

    @classmethod
    def of(cls, scaler: Scaler) -> "Scale":
        totals = np.isin(np.arange(len(scaler.mean)), scaler.totals)
        return cls(np.array([scaler.mean]), np.array([scaler.std]), totals[None])

    @classmethod
    def identity(cls, variables: int) -> "Scale":
        return cls.of(Scaler(mean=(0,) * variables, std=(1,) * variables))

    def scaler_of(self, series: int) -> Scaler:
        """The form that a model folder keeps."""
        mean, std, totals = self.mean[series], self.std[series], np.flatnonzero(self.totals[series])
        return Scaler(mean=(*mean.tolist(),), std=(*std.tolist(),), totals=(*totals.tolist(),))

    @property
    def scaler(self) -> Scaler | None:
        """That of a scale that all series share."""
        return self.scaler_of(0) if len(self.mean) == 1 else None

    def select(self, series: np.ndarray, variables: np.ndarray | slice = slice(None)) -> "Scale":
        rows = series if len(self.mean) > 1 else np.zeros_like(series)
        return Scale(*(part[rows][:, variables] for part in (self.mean, self.std, self.totals)))

    def read(self, store: Store, firsts: np.ndarray, steps: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """`[series, step, variable]`: these `steps` of the series that begin at the rows `firsts`."""
        values = store.take("values", firsts[:, None] + steps).take(columns, axis=2)
        if self.totals.any():
            values = np.where(self.totals[:, None], self._increments(store, firsts, steps, columns), values)
        values -= self.mean[:, None]
        values /= self.std[:, None]
        return values

    def _increments(
        self, store: Store, firsts: np.ndarray, steps: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """For each step since the reading before."""
        steps = np.hstack([(steps[:, :1] + np.arange(-LONGEST_GAP, 0)).clip(0), steps])[..., None]
        values = store.take("values", firsts[:, None] + steps[..., 0]).take(columns, axis=2)
        places = np.where(np.isnan(values), 0, np.arange(values.shape[1])[:, None])
        before = np.maximum.accumulate(places, axis=1)[:, LONGEST_GAP - 1 : -1]
        rises, spans = (
            part[:, LONGEST_GAP:] - np.take_along_axis(part, before, 1) for part in (values, steps)
        )
        increments = rises / np.where(spans > 0, spans, np.nan)
        # The mean over a long gap is unlike any one step's, and says something only if it is unlike all.
        mean, std = self.mean[:, None], self.std[:, None]
        counts = (spans <= SHORT_GAP) | (np.abs(increments - mean) > FAR * std)
        return np.where(counts, increments.clip(mean - FARTHEST * std, mean + FARTHEST * std), np.nan)


def fit_scale(
    store: Store, ends: np.ndarray, columns: np.ndarray, *, pooled: bool, starts: np.ndarray | None = None
) -> Scale:
    """The scale of each series' rows from `starts` (or the first) to `ends`, or of all of those together."""
    starts = np.zeros_like(ends) if starts is None else starts
    later = [starts.tobytes()] if starts.any() else []
    name = f"scale-{digest(ends.tobytes(), str(pooled), *later)}.safetensors"
    saved = store.location / name if store.location else None
    if saved and saved.exists():
        moments = safetensors.numpy.load(saved.read_bytes())
    else:
        moments = _measure(store, starts, ends, pooled)
        if saved:
            saved.write(safetensors.numpy.save(moments))
    mean, std = moments["mean"][:, columns], moments["std"][:, columns]
    return Scale(mean, std, np.zeros(mean.shape, bool))


def _measure(store: Store, begins: np.ndarray, ends: np.ndarray, pooled: bool) -> dict[str, np.ndarray]:
    """One pass over the shards, merging their moments by Chan's update."""
    starts = store.index.starts
    count, mean, squares = np.zeros((3, 1 if pooled else len(starts), len(store.schema.variables)))
    for rows, values in store.scan():
        series = np.searchsorted(starts, rows, side="right") - 1
        steps = rows - starts[series]
        training = (begins[series] <= steps) & (steps < ends[series])
        if not training.any():
            continue
        series, values = series[training] * (not pooled), values[training]
        firsts = np.flatnonzero(np.diff(series, prepend=-1))
        groups, sizes, seen = series[firsts], np.diff(firsts, append=len(series)), ~np.isnan(values)
        added = np.add.reduceat(seen, firsts, dtype=np.float64)
        centre = np.add.reduceat(np.where(seen, values, 0), firsts) / np.maximum(added, 1)
        spread = np.add.reduceat(np.where(seen, values - np.repeat(centre, sizes, axis=0), 0) ** 2, firsts)
        shift, share = centre - mean[groups], added / np.maximum(count[groups] + added, 1)
        squares[groups] += spread + shift**2 * count[groups] * share
        mean[groups] += shift * share
        count[groups] += added
    std = np.sqrt(squares / np.maximum(count, 1))
    # A constant variable leaves only rounding error, which must not be blown up to 1.
    return {"mean": mean, "std": np.where(std > 1e-12 * np.abs(mean), std, 1.0)}
