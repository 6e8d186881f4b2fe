"""The bundled model on twelve tasks of Chronos Benchmark II, by `backtest`: each series' last horizon."""

from statistics import fmean, geometric_mean

from shared import base_model, data

import tsloom
from tsloom.cli.display import print_table

# The files, the horizon, and the season of the benchmark's MASE and seasonal naive.
TASKS = {
    "ETTh": (["forecasting/ETTh1.csv", "forecasting/ETTh2.csv"], 24, 24),
    "exchange_rate": (["forecasting/exchange_rate.csv"], 30, 5),
    "nn5": (["monash/nn5_daily_dataset_with_missing_values.tsf.gz"], 56, 1),
    "covid_deaths": (["monash/covid_deaths_dataset.tsf"], 30, 1),
    "car_parts": (["monash/car_parts_dataset_with_missing_values.tsf"], 12, 12),
    "hospital": (["monash/hospital_dataset.tsf"], 12, 12),
    "tourism_monthly": (["monash/tourism_monthly_dataset.tsf"], 24, 12),
    "tourism_quarterly": (["monash/tourism_quarterly_dataset.tsf"], 8, 4),
    "tourism_yearly": (["monash/tourism_yearly_dataset.tsf"], 4, 1),
    "m1_monthly": (["monash/m1_monthly_dataset.tsf"], 18, 12),
    "m1_quarterly": (["monash/m1_quarterly_dataset.tsf"], 8, 4),
    "m1_yearly": (["monash/m1_yearly_dataset.tsf"], 6, 1),
}


def scores(files: list[str], horizon: int, **options: object) -> tuple[float, float, float]:
    """MASE, WQL and coverage over all the files' series."""
    results = [tsloom.backtest(data(file), horizon, windows=1, **options) for file in files]
    sizes = [result.forecasts["actual"].abs().sum() for result in results]
    mase, wql, coverage = (
        [result.scores[key].item() for result in results] for key in ("mase", "wql", "coverage_80")
    )
    return fmean(mase), fmean(wql, sizes), fmean(coverage)


def over_seasonal_naive(model: str) -> dict[str, dict[str, float]]:
    """A row for each task, and their `mean`."""
    rows = {}
    for name, (files, horizon, season) in TASKS.items():
        mase, wql, coverage = scores(files, horizon, model=model, mase_season=season)
        naive = scores(files, horizon, model="seasonal-naive", season=season)
        rows[name] = {"MASE": mase / naive[0], "WQL": wql / naive[1], "coverage": coverage}
    means = {"MASE": geometric_mean, "WQL": geometric_mean, "coverage": fmean}
    rows["mean"] = {key: mean([row[key] for row in rows.values()]) for key, mean in means.items()}
    return rows


if __name__ == "__main__":
    print_table("over seasonal naive", over_seasonal_naive(base_model()))
