"""Losses that compare between unlike datasets, and their geometric mean."""

from collections.abc import Iterable
from statistics import geometric_mean

import numpy as np

from tsloom.common.metrics import seasonal_error
from tsloom.data.datasets.split import Split
from tsloom.data.loading.loader import Arrays
from tsloom.models.baselines.naive import Naive
from tsloom.models.windowed import on_scaled_windows
from tsloom.tasks.base import Metrics
from tsloom.tasks.forecast import Forecast
from tsloom.tasks.held_out import quantile_losses

RELATIVE = "relative_loss"
# As in fev-bench, so that no dataset can decide the mean alone.
LEAST, MOST = 0.01, 100.0
# In deviations of the series. A context that changes less than this is constant but for rounding.
LEAST_SCALE = 1e-5


class ForecastBesideNaive(Forecast):
    """Also gives the scaled quantile loss of the model, and of seasonal naive on the same windows.

    Each window is scaled by its own context, since generated and held-out series need have no train split.
    """

    def record(self, split: Split, arrays: Arrays, output: Arrays) -> Arrays:
        target, info = arrays["target"].astype(np.float64), split.info
        past = arrays["inputs"][..., : info.targets].transpose(0, 2, 1).reshape(-1, info.context)
        scale = seasonal_error(past, info.season, arrays["length"].repeat(info.targets))
        scale = scale.reshape(-1, 1, info.targets)
        counted = ~np.isnan(target) & (scale > LEAST_SCALE)
        naive = on_scaled_windows(Naive(seasonal=True), info)(arrays)
        losses = {
            name: np.where(counted, quantile_losses(target, forecast) / scale, 0).sum((1, 2))
            for name, forecast in (("model_loss", output), ("naive_loss", naive))
        }
        return super().record(split, arrays, output) | losses | {"losses": counted.sum((1, 2))}

    def summarise(self, split: Split, records: Arrays) -> Metrics:
        metrics, count = super().summarise(split, records), records["losses"].sum()
        if not count:
            return metrics
        ours, naive = records["model_loss"].sum() / count, records["naive_loss"].sum() / count
        return metrics | {"sql": ours, "seasonal_naive_sql": naive}


def with_relative_loss(metrics: Metrics) -> Metrics:
    """Adds a forecast's loss over seasonal naive's. Any other task's own loss has no units as it is."""
    naive = metrics.get("seasonal_naive_sql")
    loss = metrics["sql"] / naive if naive else metrics["loss"]
    return metrics | {RELATIVE: float(np.clip(np.nan_to_num(loss, nan=MOST), LEAST, MOST))}


def mean_loss(datasets: Iterable[Metrics]) -> float:
    """The geometric mean, in which a gain of 1% counts alike on every dataset."""
    return geometric_mean(metrics[RELATIVE] for metrics in datasets)
