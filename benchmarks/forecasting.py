"""How fast the bundled model forecasts, and how much a plan of promotions helps it. No data is needed."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from shared import run_parts, timed

import tsloom

SERIES, MONTHS, FITTED = 10_000, 120, 100


def monthly(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    seasons = np.tile(random.normal(0, 0.1, (count, 12)), MONTHS // 12)
    logs = (
        seasons + random.normal(0.003, 0.02, seasons.shape).cumsum(1) + random.normal(0, 0.03, seasons.shape)
    )
    months = np.tile(pd.date_range("2015", periods=MONTHS, freq="MS"), count)
    return pd.DataFrame(
        {"unique_id": np.arange(count).repeat(MONTHS), "ds": months, "y": 100 * np.exp(logs).ravel()}
    )


def many() -> None:
    """AutoETS runs on all cores, and on fewer series, since its cost is per series."""
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    table, ets = monthly(SERIES), StatsForecast([AutoETS(season_length=12)], freq="MS", n_jobs=-1)
    theirs = timed(ets.forecast, df=table[: FITTED * MONTHS], h=12, level=[80])[1]
    tsloom.forecast(table[:MONTHS], 12)
    ours = timed(tsloom.forecast, table, 12)[1]
    print(f"{SERIES:,} series of {MONTHS} months in {ours:.1f} s: {SERIES / ours:,.0f} a second")
    print(
        f"AutoETS: {FITTED / theirs:,.1f} a second, so {SERIES / ours / (FITTED / theirs):.0f} times slower"
    )


def fracast() -> None:
    """Beside a pretrained network of 85,000 parameters, which needs `pip install fracast`."""
    from fracast import FracastModel

    table, model = monthly(FITTED * 3), FracastModel.from_pretrained()
    histories = table["y"].to_numpy(np.float32).reshape(-1, MONTHS)
    model.forecast(histories[:1]), tsloom.forecast(table[:MONTHS], 12)
    theirs = timed(lambda: [model.forecast(part, horizon=12) for part in np.array_split(histories, 10)])[1]
    ours = timed(tsloom.forecast, table, 12)[1]
    print(f"Series a second: tsloom {len(histories) / ours:,.0f}, fracast {len(histories) / theirs:,.0f}")


def one() -> None:
    with tempfile.TemporaryDirectory() as folder:
        monthly(1).to_csv(file := Path(folder, "sales.csv"), index=False)
        command = [sys.executable, "-m", "tsloom", "forecast", file]
        seconds = [timed(subprocess.run, command, check=True, capture_output=True)[1] for _ in range(5)]
    print(f"One small file from the shell: {np.median(seconds):.2f} s")


def promotions() -> None:
    """200 shops with a weekly pattern, whose demand doubles on one day in seven."""
    random, days, horizon = np.random.default_rng(0), 328, 28
    offer = (random.random((200, days)) < 0.15) * 1.0
    usual = 100 * np.tile(random.uniform(0.7, 1.3, (200, 7)), 47)[:, :days]
    dates = pd.date_range("2024", periods=days)
    columns = {"y": random.poisson(usual * (1 + offer)).ravel(), "offer": offer.ravel()}
    table = pd.DataFrame({"unique_id": np.arange(200).repeat(days), "ds": np.tile(dates, 200), **columns})
    told, blind = (
        tsloom.backtest(table, horizon, windows=1, model="base", **options).scores["mae"].item()
        for options in ({"covariates": "offer"}, {"ignore": "offer"})
    )
    print(f"Mean absolute error with the plan {told:.1f}, without it {blind:.1f}: {told / blind:.2f}")


run_parts(many, one, promotions, fracast)
