"""The bundled model beside two of Amazon's, on public collections outside the twelve tasks.

It needs `pip install chronos-forecasting`, which downloads the models from Hugging Face.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
import torch
from chronos import BaseChronosPipeline
from shared import base_model, data

import tsloom
from tsloom.cli.display import print_table

RIVALS = ("amazon/chronos-bolt-small", "amazon/chronos-2")
CONTEXT, BATCH = 2048, 64
# The file, the horizon, and how many last horizons are scored.
COLLECTIONS = {
    "covid_mobility": ("monash/covid_mobility_dataset_with_missing_values.tsf.gz", 30, 1),
    "vehicle_trips": ("monash/vehicle_trips_dataset_with_missing_values.tsf", 30, 1),
    "sunspot": ("monash/sunspot_dataset_with_missing_values.tsf", 30, 48),
    "electricity_weekly": ("monash/electricity_weekly_dataset.tsf", 8, 1),
    "traffic_weekly": ("monash/traffic_weekly_dataset.tsf", 8, 1),
    "solar_weekly": ("monash/solar_weekly_dataset.tsf", 5, 1),
    "illness": ("forecasting/national_illness.csv", 24, 8),
}


def histories(file: str, forecasts: pd.DataFrame) -> Iterator[tuple[pd.Index, np.ndarray]]:
    """The rows of each forecast in a backtest's table, and the values that came before it."""
    with tempfile.TemporaryDirectory() as folder:
        tsloom.inspect(file, export=(clean := Path(folder, "clean.parquet")))
        table = pd.read_parquet(clean)
    *keys, time = forecasts.columns[: forecasts.columns.get_loc("variable")]
    series = dict(iter(table.groupby(keys))) if keys else {(): table}
    for (*key, variable, _), rows in forecasts.groupby([*keys, "variable", "window"]):
        own = series[tuple(key)]
        yield rows.index, own[variable][own[time] < rows[time].min()].to_numpy(np.float32)[-CONTEXT:]


def medians(model: BaseChronosPipeline, pasts: list[np.ndarray], horizon: int) -> np.ndarray:
    batches = (pasts[start : start + BATCH] for start in range(0, len(pasts), BATCH))
    found = (model.predict_quantiles([*map(torch.tensor, batch)], horizon, [0.5])[0] for batch in batches)
    return np.concatenate([one.ravel() for batch in found for one in batch])


def errors(file: str, horizon: int, windows: int) -> dict[str, float]:
    """Over seasonal naive's. Each forecast's absolute errors count in units of its past's mean change."""
    table = tsloom.backtest(file, horizon, windows=windows, model=[base_model(), "seasonal-naive"]).forecasts
    ours, naive = (part.reset_index(drop=True) for _, part in table.groupby("model", sort=False))
    places, pasts = zip(*histories(file, ours), strict=True)
    rows = np.concatenate(places)
    forecasts = {"naive": naive["forecast"][rows].to_numpy(), "base": ours["forecast"][rows].to_numpy()}
    forecasts |= {name: medians(model, [*pasts], horizon) for name, model in rivals.items()}
    scales = np.repeat([pd.Series(past).diff().abs().mean() for past in pasts], horizon)
    misses = pd.DataFrame(forecasts).sub(ours["actual"][rows].to_numpy(), axis=0).abs().div(scales, axis=0)
    means = misses[scales > 0].dropna().mean()
    return (means.drop("naive") / means["naive"]).to_dict()


rivals = {name: BaseChronosPipeline.from_pretrained(name) for name in RIVALS}
scores = pd.DataFrame({name: errors(data(file), *sizes) for name, (file, *sizes) in COLLECTIONS.items()})
print_table("over seasonal naive", scores.assign(mean=scores.apply(geometric_mean, axis=1)).to_dict())
