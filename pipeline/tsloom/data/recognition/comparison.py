"""How some data stands to a dataset that a model was trained on."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DataFingerprint, Excerpt, FittedInfo
from tsloom.data.datasets.scaling import fit_scale
from tsloom.data.datasets.splitting import split_in_time
from tsloom.data.datasets.times import is_timed, steps_before, times_at
from tsloom.data.datasets.variables import find_columns, folded
from tsloom.data.recognition.fingerprint import fingerprint_of, moments_of, size_of, variety
from tsloom.data.recognition.search import TELLING, Hit, Place, find_excerpts
from tsloom.data.store.store import Store

# A series whose mean lies this many of training's deviations from training's does not continue it.
OTHER_LEVEL = 10.0


@dataclass(frozen=True)
class Comparison:
    store: Store
    info: FittedInfo
    fingerprint: DataFingerprint | None
    hits: list[Hit]
    # The excerpts at whose series, variable and times the store has other values.
    misses: int

    @property
    def same(self) -> bool:
        """The data is a copy, a part or a newer export of the dataset, or its very file resampled."""
        if self.fingerprint and self.fingerprint.digest == self.store.manifest.fingerprint != "":
            return not self.misses or len(self.hits) > self.misses
        return len(self.hits) > self.misses

    @cached_property
    def other(self) -> bool:
        """It is surely not. Data that is neither shares no times with the dataset, and may continue it."""
        store, info = self.store, self.info
        if self.same:
            return False
        if self.misses or not _same_step(store, info):
            return True
        if self.fingerprint and _ends_before(store, self.fingerprint):
            return True
        if not info.scaler or len(store.index.ids) > 1 or not has_variables(store, info):
            return False
        columns = find_columns(info.variables[: info.targets], store.schema.variables, info.name)
        mean = fit_scale(store, store.index.lengths, columns, pooled=False).mean[0]
        distance = np.abs(mean - info.scaler.mean[: info.targets]) / info.scaler.std[: info.targets]
        return bool(np.median(distance) > OTHER_LEVEL)

    def trained_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps of the store that were trained on, `[2, series]`; and for which series that is known."""
        store, count = self.store, len(self.store.index.ids)
        steps, known = np.zeros((2, count), np.int64), np.ones(count, bool)
        if not self.fingerprint:
            return steps, known
        timed, trained = is_timed(store) and bool(self.fingerprint.start), self.fingerprint.trained
        # For each series of the store: the dataset's series that it is, and how much later it lies.
        twins = {hit.series: (hit.excerpt.series, hit.steps, hit.time) for hit in self.hits}
        by_id = self.same and all(
            _number(store, hit.excerpt.series, self.fingerprint) == hit.series and (timed or not hit.steps)
            for hit in self.hits
        )
        for name in trained if by_id else ():
            if (number := _number(store, name, self.fingerprint)) is not None:
                twins.setdefault(number, (name, 0, self.hits[0].time if self.hits else np.timedelta64(0)))
        if self.same and not (by_id and len(trained) == self.fingerprint.series):
            known = np.isin(np.arange(count), list(twins))
        times = np.zeros((2, count), "datetime64[us]")
        for number, (name, later, delay) in twins.items():
            if (span := trained[name]) and timed:
                times[:, number] = np.array(span[2:], "datetime64[us]") + delay + [0, 1]
            elif span:
                steps[:, number] = np.array(span[:2]) + later + [0, 1]
        return (np.stack([steps_before(store, edge) for edge in times]) if timed and twins else steps), known


def compare(store: Store, infos: Sequence[FittedInfo]) -> list[Comparison]:
    """One pass over the store serves them all."""
    fingerprints = [info.data_fingerprint or _released_fingerprint(store, info) for info in infos]
    period = _period(store)
    sought = [
        [excerpt for excerpt in fingerprint.excerpts if _may_lie_in(period, excerpt)]
        if fingerprint and _same_step(store, info)
        else []
        for info, fingerprint in zip(infos, fingerprints, strict=True)
    ]
    found = iter(find_excerpts(store, [excerpt for some in sought for excerpt in some]))
    comparisons = []
    for info, fingerprint, excerpts in zip(infos, fingerprints, sought, strict=True):
        hits, misses = [], 0
        for excerpt, hit in zip(excerpts, islice(found, len(excerpts)), strict=True):
            if hit:
                hits.append(hit)
            elif fingerprint and (place := _own_place(store, excerpt, fingerprint)):
                # The search wants every value, and a copy may have lost some.
                if place.contradicts(excerpt):
                    misses += 1
                elif variety(place.values) >= TELLING:
                    hits.append(Hit(excerpt, place.series, place.step - excerpt.step, np.timedelta64(0)))
        comparisons.append(Comparison(store, info, fingerprint, hits, misses))
    return comparisons


def trained_share(store: Store, rows: np.ndarray, infos: Sequence[FittedInfo]) -> dict[str, float]:
    """By dataset, the share of these `rows`, `[2, series]`, that a model trained on as part of it."""
    shares = {}
    for comparison in compare(store, infos):
        (start, end), known = comparison.trained_steps()
        both = np.maximum(np.minimum(end, rows[1]) - np.maximum(start, rows[0]), 0)
        if both.any():
            shares[comparison.info.name] = float(both.sum() / (rows[1] - rows[0])[known].sum())
    return shares


def has_variables(store: Store, info: FittedInfo) -> bool:
    return set(map(folded, store.schema.variables)).issuperset(map(folded, info.variables))


def _released_fingerprint(store: Store, info: FittedInfo) -> DataFingerprint | None:
    """For a bundled model, or one of format version 1. The file, scaler or moments show that it is theirs."""
    if info.classes or not has_variables(store, info) or not _same_step(store, info):
        return None
    try:
        edges = split_in_time(store, DatasetOptions.parse({**info.options, "path": info.name}))
    except UserError:
        return None
    columns = find_columns(info.variables, store.schema.variables, info.name)
    if info.fingerprint != store.manifest.fingerprint and not (
        info.moments[:2] == size_of(store)
        and np.allclose(moments_of(store, columns[: info.targets]), info.moments, rtol=1e-5, atol=0)
    ):
        if not info.scaler or len(store.index.ids) > 1:
            return None
        scale = fit_scale(store, edges[1], columns, pooled=False)
        gaps = np.abs([scale.mean[0] - info.scaler.mean, scale.std[0] - info.scaler.std])
        if (gaps > 1e-4 * scale.std[0]).any():
            return None
    fingerprint = fingerprint_of(store, columns[: info.targets], edges[:2])
    # It is made from this very store, so where a digest says that, no search for its excerpts is needed.
    return fingerprint.but(excerpts=()) if fingerprint.digest else fingerprint


def _same_step(store: Store, info: FittedInfo) -> bool:
    steps = store.schema.frequency, info.frequency
    return not all(steps) or steps[0] == steps[1] or store.index.frequencies is not None


def _period(store: Store) -> np.ndarray | None:
    """The store's first and last time, with room for another zone."""
    if not is_timed(store):
        return None
    first, last = store.index.starts, store.index.starts + store.index.lengths - 1
    edges = np.array([store.take("times", first).min(), store.take("times", last).max()])
    return edges + np.array([-2, 2], "timedelta64[D]")


def _may_lie_in(period: np.ndarray | None, excerpt: Excerpt) -> bool:
    return period is None or not excerpt.times or period[0] <= np.datetime64(excerpt.times[0]) <= period[1]


def _ends_before(store: Store, fingerprint: DataFingerprint) -> bool:
    period = _period(store)
    return period is not None and bool(fingerprint.start) and period[1] < np.datetime64(fingerprint.start)


def _number(store: Store, name: str, fingerprint: DataFingerprint) -> int | None:
    """The store's series of this id. A lone series is the dataset's lone one, whatever they are called."""
    if fingerprint.series == len(store.index.ids) == 1:
        return 0
    number = pc.index(store.index.ids, pa.scalar(name)).as_py()
    return None if number < 0 else number


def _own_place(store: Store, excerpt: Excerpt, fingerprint: DataFingerprint) -> Place | None:
    """Where the store has the excerpt's series, variable and times."""
    series, variables = _number(store, excerpt.series, fingerprint), list(map(folded, store.schema.variables))
    if not (excerpt.times and is_timed(store)) or series is None or folded(excerpt.variable) not in variables:
        return None
    steps = range(store.index.lengths[series])

    def time_at(step: int) -> np.datetime64:
        return np.datetime64(times_at(store, np.array([series]), np.array([step]))[0])

    first, last = (np.datetime64(time) for time in excerpt.times)
    if first < time_at(steps[0]) or time_at(steps[-1]) < last:
        return None
    start, stop = bisect_left(steps, first, key=time_at), bisect_right(steps, last, key=time_at)
    rows = store.index.starts[series] + np.arange(start, max(stop, start + 1))
    return Place(series, start, store.take("values", rows)[:, variables.index(folded(excerpt.variable))])
