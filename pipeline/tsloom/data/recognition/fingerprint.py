"""What a model keeps of a dataset's content: some short excerpts, and the span that it trained on."""

import numpy as np

from tsloom.common.storage import digest
from tsloom.config.info import DataFingerprint, Excerpt
from tsloom.data.datasets.scaling import fit_scale
from tsloom.data.datasets.times import is_timed, times_at
from tsloom.data.hashing import uniform
from tsloom.data.store.store import Store

EXCERPTS = 96
EXCERPT_STEPS = 16
# Each excerpt is the most varied of this many, since a flat one could come from anywhere.
TRIES = 4
MAX_SERIES = 500


def fingerprint_of(store: Store, targets: np.ndarray, trained: np.ndarray) -> DataFingerprint:
    """`targets` are columns of the store. `trained`, `[2, series]`, bounds the steps that were trained on."""
    name = f"fingerprint-{digest(targets.tobytes(), trained.tobytes())}.json"
    if (saved := store.location and store.location / name) and saved.exists():
        return DataFingerprint.model_validate_json(saved.read_bytes())
    fingerprint = _measure(store, targets, trained)
    if saved:
        saved.write(fingerprint.model_dump_json())
    return fingerprint


def moments_of(store: Store, targets: np.ndarray) -> tuple[float, ...]:
    """The counts of series and rows, then the targets' means and deviations. They hold none of the data."""
    scale = fit_scale(store, store.index.lengths, targets, pooled=True)
    return *size_of(store), *scale.mean[0].tolist(), *scale.std[0].tolist()


def size_of(store: Store) -> tuple[int, int]:
    return len(store.index.ids), int(store.index.lengths.sum())


def _measure(store: Store, targets: np.ndarray, trained: np.ndarray) -> DataFingerprint:
    ids, count = store.index.ids, len(store.index.ids)
    listed = np.unique(np.arange(MAX_SERIES) * count // MAX_SERIES)
    spans: dict[str, tuple[int | str, ...]] = {}
    for series in listed:
        steps = trained[:, series] - [0, 1]
        span = (*steps.tolist(), *_times(store, series, steps)) if steps[0] <= steps[1] else ()
        spans[ids[series].as_py()] = span
    start = store.take("times", store.index.starts).min() if is_timed(store) else None
    return DataFingerprint(
        digest=store.manifest.fingerprint,
        start=None if start is None else _text(start),
        excerpts=_excerpts(store, targets, listed),
        trained=spans,
        series=count,
    )


def _excerpts(store: Store, targets: np.ndarray, listed: np.ndarray) -> tuple[Excerpt, ...]:
    """Spread over the series and over time. The last ends the data, where a newer export begins."""
    lengths, slots = store.index.lengths[listed], np.arange(EXCERPTS)
    places = (slots[:, None] + uniform(slots[:, None], np.arange(TRIES))) / EXCERPTS * lengths.sum()
    places[-1] = lengths.sum() - 1
    edges, excerpts = np.cumsum(lengths), {}
    for slot, tries in enumerate(places.astype(np.int64)):
        homes, column = np.searchsorted(edges, tries, side="right"), targets[slot % len(targets)]
        stops = np.minimum(
            np.maximum(tries - edges[homes] + lengths[homes] + 1, EXCERPT_STEPS), lengths[homes]
        )
        found = [
            (series, steps, store.take("values", store.index.starts[series] + steps)[:, column])
            for series, stop in zip(listed[homes], stops, strict=True)
            for steps in [np.arange(max(0, stop - EXCERPT_STEPS), stop)]
        ]
        series, steps, values = max(found, key=lambda item: variety(item[2]))
        if variety(values) > 1 and np.isfinite(values).sum() >= EXCERPT_STEPS // 2:
            digits = 3 - int(np.floor(np.log10(np.nanstd(values))))
            excerpts[series, steps[0], column] = Excerpt(
                series=store.index.ids[series].as_py(),
                variable=store.schema.variables[column],
                step=int(steps[0]),
                times=_times(store, series, steps[[0, -1]]),
                values=" ".join(str(round(value, digits)) for value in values.tolist()),
            )
    return tuple(excerpts.values())


def variety(values: np.ndarray) -> int:
    return len(np.unique(values[np.isfinite(values)]))


def _times(store: Store, series: np.ndarray, steps: np.ndarray) -> tuple[str, ...]:
    return tuple(map(_text, times_at(store, series, steps))) if is_timed(store) else ()


def _text(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "auto"))
