"""Panels, and small forecasters whose right answers are known."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from tsloom.models.interface import Prediction

LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
rng = np.random.default_rng


def panel(values, **more):
    """`values` is `[item, day]`, and each of `more` broadcasts against it."""
    items, days = values.shape
    dates = np.tile(pd.date_range("2023-01-02", periods=days), items)
    columns = {
        name: np.broadcast_to(one, values.shape).ravel() for name, one in ({"sold": values} | more).items()
    }
    return pd.DataFrame({"item": np.arange(items).repeat(days), "date": dates} | columns)


def sparse(items, days, chance):
    return (rng(0).random((items, days)) < chance) * (1 + rng(1).poisson(2, (items, days)))


def split(table, days):
    """The first `days`, and the plan for the rest."""
    early = table["date"] < table["date"].min() + pd.Timedelta(days=days)
    return table[early], table[~early].drop(columns="sold")


def said(capsys):
    return " ".join(capsys.readouterr().err.split())


class Climate:
    """The quantiles of the past, at every step."""

    levels, max_context = LEVELS, None

    def forecast(self, inputs):
        quantiles = np.nanquantile(inputs.targets, LEVELS, axis=1).T
        return Prediction(quantiles[:, None].repeat(inputs.horizon, axis=1))


class Walk:
    levels, max_context = LEVELS, None

    def forecast(self, inputs):
        spread = np.nanstd(np.diff(inputs.targets), axis=1)[:, None] * np.sqrt(1 + np.arange(inputs.horizon))
        return Prediction(inputs.targets[:, -1:, None] + spread[..., None] * SCORES)


class Regression:
    """Least squares on the known covariates. It keeps the batches that it was given."""

    levels, max_context = LEVELS, None

    def __init__(self):
        self.given = []

    def forecast(self, inputs):
        self.given.append(inputs)
        found = []
        for row in np.flatnonzero(inputs.is_target):
            known = inputs.is_known & (inputs.groups == inputs.groups[row])
            seen = ~np.isnan(inputs.past[row])
            past, values = np.nan_to_num(inputs.past[known][:, seen]), inputs.past[row, seen]
            centre = past.mean(axis=1, keepdims=True)
            slopes = np.linalg.lstsq((past - centre).T, values - values.mean(), rcond=1e-8)[0]
            point = values.mean() + slopes @ np.nan_to_num(inputs.future[known] - centre)
            found.append(point[:, None] + (values - slopes @ past).std() * SCORES)
        return Prediction(np.array(found))
