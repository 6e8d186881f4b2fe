"""The units in which a model sees a dataset: chosen in training, kept in its info, and recalled later."""

import numpy as np

from tsloom.common.console import notice
from tsloom.config.info import FittedInfo, Scaler
from tsloom.data.datasets.scaling import Scale, fit_scale
from tsloom.data.store.store import Store

# An info keeps each series' scale while that is at most this many numbers.
MAX_KEPT = 50_000
# Data whose every target is this many times larger or smaller than in training is in other units.
OTHER_UNITS = 100.0
# Series whose means are fewer deviations apart than this are at one level.
SAME_LEVEL = 3.0
_NO_SERIES = "\0"


def training_scale(
    info: FittedInfo, store: Store, rows: np.ndarray, columns: np.ndarray, *, pooled: bool
) -> Scale:
    """Each series has its own, unless `pooled`. Covariates share one: a promotion is the same anywhere."""
    starts, ends = rows
    scale = fit_scale(store, ends, columns, pooled=pooled, starts=starts)
    if not info.covariates:
        return scale
    return _with_covariates(scale, fit_scale(store, ends, columns, pooled=True, starts=starts), info)


def with_scale(info: FittedInfo, scale: Scale, store: Store) -> FittedInfo:
    if scale.scaler or info.objective == "masked":
        return info.but(scaler=scale.scaler)
    names = store.index.ids[: max(1, MAX_KEPT // (2 * len(info.variables)))].to_pylist()
    return info.but(series_scalers={name: scale.scaler_of(series) for series, name in enumerate(names)})


def recalled_scale(own: Scale, known: FittedInfo | None, store: Store, *, absolute: bool) -> Scale:
    """The scale that training used, where the info has it, and else the data's `own`.

    An `absolute` task, to which the level itself matters, keeps training's even for data in other units.
    """
    if known is None or known.objective == "masked":
        return own
    trained = Scale.of(known.scaler or next(iter(known.series_scalers.values())))
    if known.scaler and absolute:
        return trained
    scale = _where_known(own, _scalers(own, known, store), known, absolute)
    return _with_covariates(scale, trained, known) if known.covariates else scale


def without_scale(known: FittedInfo) -> FittedInfo:
    """The info for other series of the same kind, to which only its covariates' scale applies."""
    scaler = known.scaler or next(iter(known.series_scalers.values()), None)
    return known.but(scaler=None, series_scalers={_NO_SERIES: scaler} if scaler else {})


def _scalers(own: Scale, known: FittedInfo, store: Store) -> list[Scaler | None]:
    """A model of one series gives its scale to a table without keys, and to any series at its level."""
    if not known.scaler:
        return [known.series_scalers.get(name.as_py()) for name in store.index.ids]
    if len(store.index.ids) == 1 and not store.schema.id_columns:
        return [known.scaler]
    distance = (np.abs(own.mean - known.scaler.mean) / known.scaler.std)[:, : known.targets]
    return [known.scaler if near else None for near in (distance < SAME_LEVEL).all(axis=1).tolist()]


def _where_known(own: Scale, scalers: list[Scaler | None], known: FittedInfo, absolute: bool) -> Scale:
    mean, std, totals, strangers = own.mean.copy(), own.std.copy(), own.totals.copy(), 0
    for series, scaler in enumerate(scalers):
        if scaler and (absolute or not _in_other_units(own.std[series], scaler, known.targets)):
            mean[series], std[series], totals[series] = scaler.mean, scaler.std, False
            totals[series, list(scaler.totals)] = True
        else:
            strangers += 1
    if strangers and _NO_SERIES not in known.series_scalers:
        notice(
            f"{strangers} series are new to the model or in other units, and are scaled by their own past."
        )
    return Scale(mean, std, totals)


def _in_other_units(std: np.ndarray, scaler: Scaler, targets: int) -> bool:
    # A deviation of exactly 1 stands for a constant series, which tells nothing of its units.
    ratios = np.where(std == 1, 1, std / scaler.std)[:targets]
    return bool((np.abs(np.log(ratios)) > np.log(OTHER_UNITS)).all())


def _with_covariates(scale: Scale, shared: Scale, info: FittedInfo) -> Scale:
    is_covariate = np.arange(len(info.variables)) >= len(info.variables) - info.covariates
    mean, std = np.where(is_covariate, shared.mean, scale.mean), np.where(is_covariate, shared.std, scale.std)
    return Scale(mean, std, np.where(is_covariate, shared.totals, scale.totals))
