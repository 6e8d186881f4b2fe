"""Means, stock for a lead time, reconciliation and borrowing on public data, and the cost of sample paths.

$TSLOOM_SERIES limits each collection of sparse demand to so many evenly spaced series.
"""

import os
import resource
import time

import numpy as np
import pandas as pd
from shared import base_model, data, run_parts

import tsloom
from tsloom.common.metrics import pinball
from tsloom.config.source import Source
from tsloom.io.reader import read_all

SERVICE, WINDOWS = 0.95, 3


def panel(values: np.ndarray, frequency: str, end: str, **more: np.ndarray) -> pd.DataFrame:
    """A long table of `values`, `[item, step]`."""
    times = pd.date_range(end=end, periods=values.shape[1], freq=frequency)
    columns = {name: np.ravel(column) for name, column in ({"y": values} | more).items()}
    keys = {"unique_id": np.arange(len(values)).repeat(len(times)), "ds": np.tile(times, len(values))}
    return pd.DataFrame(keys | columns)


def some(values: np.ndarray) -> np.ndarray:
    count = min(len(values), int(os.environ.get("TSLOOM_SERIES", len(values))))
    return values[np.arange(count) * len(values) // count]


def car_parts() -> None:
    """The parts without a gap, at a lead time of three months."""
    _, series = read_all(Source(path=data("monash/car_parts_dataset_with_missing_values.tsf")))
    values = series.values.reshape(len(series.ids), -1)
    lead_time("car_parts", panel(some(values[~np.isnan(values).any(axis=1)]), "MS", "2002-03-01"), "MS", 3)


def online_retail() -> None:
    """The products with at least 150 days, at a lead time of two weeks."""
    wide = pd.read_parquet(data("corpus/online_retail.parquet")).pivot(index="id", columns="time")["quantity"]
    values = wide[(wide.count(axis=1) >= 150) & wide.iloc[:, -1].notna()].to_numpy()
    lead_time("online_retail", panel(some(values), "D", wide.columns[-1]).dropna(), "D", 14)


def lead_time(name: str, table: pd.DataFrame, frequency: str, horizon: int) -> None:
    """statsforecast's methods give only a mean, so each gets a quantile in three usual ways."""
    from scipy.stats import norm, poisson
    from statsforecast import StatsForecast, models

    asked = {"mean": True, "cumulative": True, "quantiles": [SERVICE], "windows": WINDOWS}
    ours = tsloom.backtest(table, horizon, model=base_model(), **asked).forecasts
    ours = ours.groupby(["unique_id", "window"]).last()
    sold = ours["actual"].to_numpy().reshape(-1, WINDOWS)
    rows = {"tsloom": (ours["mean"].to_numpy(), ours[str(SERVICE)].to_numpy())}

    methods = [
        models.CrostonClassic(),
        models.CrostonSBA(),
        models.TSB(0.2, 0.2),
        models.ADIDA(),
        models.IMAPA(),
    ]
    earlier = 6
    theirs = StatsForecast(methods, freq=frequency).cross_validation(
        horizon, table, n_windows=WINDOWS + earlier, step_size=horizon
    )
    totals = theirs.drop(columns="ds").groupby(["unique_id", "cutoff"]).sum()
    actual = totals.pop("y").to_numpy().reshape(len(sold), -1)
    assert np.allclose(actual[:, earlier:], sold)
    for method in totals:
        means = totals[method].to_numpy().reshape(actual.shape)
        errors = np.lib.stride_tricks.sliding_window_view((actual - means)[:, :-1], earlier, axis=1)
        means = means[:, earlier:]
        rows[f"{method}, Poisson"] = means, poisson.ppf(SERVICE, means)
        rows[f"{method}, normal errors"] = (
            means,
            means + norm.ppf(SERVICE) * np.sqrt((errors**2).mean(axis=2)),
        )
        rows[f"{method}, conformal"] = means, means + np.quantile(np.abs(errors), 2 * SERVICE - 1, axis=2)

    scores = {
        method: {
            "mean / sold": means.sum() / sold.sum(),
            "enough": (stock.ravel() >= sold.ravel()).mean(),
            "quantile loss": 2 * pinball(sold.ravel() - stock.ravel(), SERVICE).sum() / sold.sum(),
        }
        for method, (means, stock) in rows.items()
    }
    print(f"{name}: {len(sold):,} series, {WINDOWS} lead times of {horizon} steps")
    print(pd.DataFrame(scores).T.sort_values("quantile loss").round(3).to_string())


def reconciliation(name: str, table: pd.DataFrame, keys: list[str], horizon: int, windows: int) -> None:
    """The RMSE of each level's means, over that of forecasting each series and total on its own."""
    asked = {"id": keys, "hierarchy": keys, "windows": windows, "model": base_model()}
    errors = pd.DataFrame(
        {
            method: tsloom.backtest(table, horizon, reconcile=method, **asked).levels.set_index("level")[
                "rmse"
            ]
            for method in ("none", "bottom-up", "wls", "mint")
        }
    )
    ratios = errors.div(errors.pop("none"), axis=0)
    print(f"{name}: {windows} windows of {horizon} steps")
    print(pd.concat([ratios, ratios.mean().to_frame("average").T]).round(3).to_string())


def tourism() -> None:
    """The 56 series at the bottom of the collection, which also holds their totals."""
    table = pd.read_parquet(data("fev/australian_tourism.parquet"))
    keys = table.pop("id").str.extract(r"^(?P<state>\w+) - (?P<purpose>\w+) - (?P<area>\w+)$")
    reconciliation("australian_tourism", pd.concat([keys, table], axis=1).dropna(), list(keys), 4, 3)


def pasta() -> None:
    table = pd.read_parquet(data("fev/hierarchical_sales_1W.parquet"))
    keys = table.pop("id").str.extract(r"^QTY_(?P<brand>\w+?)_(?P<item>\d+)$")
    reconciliation("hierarchical_sales, weekly", pd.concat([keys, table], axis=1), list(keys), 13, 5)


def validation() -> None:
    """Hierarchies on which a change of method can be tried, without using the two above."""
    for name, column, horizon in (("stallion_beer", "volume", 6), ("australia_livestock", "count", 12)):
        table = pd.read_parquet(data(f"corpus/{name}.parquet"), columns=["id", "time", column])
        keys = table.pop("id").str.extract(r"^(?P<first>.+?)_(?P<second>SKU.+|\D+)$")
        table = pd.concat([keys, table], axis=1)[table["time"] >= "2005"]
        reconciliation(name, table, list(keys), horizon, 3)


def new_items() -> None:
    """Of the orange juices in ten stores, every seventh keeps only its last weeks."""
    table = pd.read_parquet(data("corpus/dominicks_orange_juice.parquet")).drop(columns="rival_price")
    table[["store", "brand"]] = table.pop("id").str.split("_", expand=True)
    table = table[table["store"].isin(table["store"].unique()[:10])]
    weeks, new = np.sort(table["time"].unique()), table.groupby(["store", "brand"]).ngroup() % 7 == 0
    ahead, asked = table["time"] >= weeks[-8], {"id": "store,brand", "covariates": "price,deal,feature"}
    asked |= {"future": table[ahead].drop(columns="sales"), "model": base_model()}
    for kept in (0, 3, 12):
        past = table[~ahead & (~new | (table["time"] >= weeks[-8 - kept]))]
        for together in (False, True)[not kept :]:
            found = tsloom.forecast(past, 8, together=together, **asked).merge(table[ahead & new].dropna())
            error = (found["forecast"] - found["sales"]).abs().sum() / found["sales"].sum()
            covered = found["sales"].between(found["0.1"], found["0.9"]).mean()
            print(f"{kept} weeks, together={together}: WAPE {error:.3f}, coverage of 80% {covered:.2f}")


def cost(label: str, table: pd.DataFrame, horizon: int, **options: object) -> None:
    """Run one such part at a time, since the peak of memory is the process's."""
    began = time.process_time()
    rows = len(tsloom.forecast(table, horizon, model=base_model(), **options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{label}: {rows:,} rows in {time.process_time() - began:.0f} CPU seconds and {peak:.2f} GB")


def demand(series: int, months: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    return panel(random.poisson(random.lognormal(1, 1, (series, 1)), (series, months)), "MS", "2024-12-01")


def paths() -> None:
    cost("200 paths of 12 months for 10,000 series of 60", demand(10_000, 60), 12, samples=200)


def large_hierarchy() -> None:
    table = demand(30_000, 36)
    table["item"], table["store"] = np.divmod(table.pop("unique_id"), 10)
    cost("3,000 items in 10 stores", table, 12, id="item,store", hierarchy="item,store")


if __name__ == "__main__":
    run_parts(car_parts, online_retail, tourism, pasta, validation, new_items, paths, large_hierarchy)
