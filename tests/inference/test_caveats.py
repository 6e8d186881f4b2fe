"""A forecast says when its last value or its plan is doubtful."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tsloom.inference.caveats import FAR_PLAN, LAST_VALUE, NEW_PLAN, NO_YEAR

CAVEATS = LAST_VALUE, FAR_PLAN, NEW_PLAN, NO_YEAR


@pytest.fixture
def shops():
    """Five shops of 40 days, and a plan for five more."""
    random, day = np.random.default_rng(0), np.tile(np.arange(45), 5)
    return pd.DataFrame(
        {
            "unique_id": np.repeat(list("abcde"), 45),
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"),
            "sales": np.where(day < 40, random.normal(100, 5, 225) + day, np.nan),
            "price": random.choice([8.0, 9, 10], 225),
        }
    )


def caveats(capsys):
    return [line for line in capsys.readouterr().err.splitlines() if line.startswith(CAVEATS)]


def test_ordinary_data_raises_no_caveat(shops, capsys):
    shops.loc[45 + 39, "sales"] = np.nan
    shops.loc[90:134, "price"] = 9
    tsloom.forecast(shops[35:], covariates="price")
    assert caveats(capsys) == []


@pytest.mark.parametrize("model", ["base", "naive"])
@pytest.mark.parametrize(("value", "steps"), [(14000, 1), (-500, 1), (2000, 3)])
def test_last_values_far_from_the_rest(shops, capsys, model, value, steps):
    shops.loc[85 - steps : 84, "sales"] = value
    tsloom.forecast(shops.dropna().drop(columns="price"), model=model)
    assert caveats(capsys) == [f"{LAST_VALUE}: 'sales' of 'b'."]


def test_a_plan_in_other_units(shops, capsys):
    shops.loc[shops["sales"].isna(), "price"] *= 100
    tsloom.forecast(shops, covariates="price")
    assert caveats(capsys) == [f"{FAR_PLAN}: 'price' of 'a', 'price' of 'b', 'price' of 'c' and 2 more."]


def test_a_first_change_of_price(shops, capsys):
    shops.loc[:42, "price"] = 12
    tsloom.forecast(shops[:45], covariates="price")
    assert caveats(capsys) == [f"{NEW_PLAN}: 'price'."]


def test_a_backtest_leaves_them_to_its_scores(shops, capsys):
    shops.loc[34, "sales"] = 14000
    assert len(tsloom.backtest(shops.dropna().drop(columns="price"), 5).scores) == 2
    assert caveats(capsys) == []


@pytest.mark.parametrize(
    ("freq", "steps", "horizon", "said"),
    [("h", 9000, 800, True), ("h", 9000, 168, False), ("h", 5000, 800, False), ("D", 3000, 800, False)],
)
def test_a_long_forecast_says_that_it_leaves_the_years_of_its_data_unread(capsys, freq, steps, horizon, said):
    times = pd.date_range("2020", periods=steps, freq=freq)
    tsloom.forecast(pd.DataFrame({"time": times, "y": np.sin(np.arange(steps))}), horizon)
    assert caveats(capsys) == [f"{NO_YEAR}: 'y'."] * said
