import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tsloom
from tests.planning.panels import Climate, Regression, panel, rng, said, split
from tsloom.planning.reconciliation import reconciled, shrinkage


def shops(values=None, **more):
    table = panel(
        rng(0).poisson(20 * np.arange(1, 7)[:, None], (6, 120)) if values is None else values, **more
    )
    return table.assign(region=np.where(table["item"] < 4, "north", "south"))


def assert_adds_up(found, column, *besides):
    bottom = found[found["level"] == found["level"].iloc[0]]
    for level, rows in found.groupby("level", observed=True):
        keys = [*(level.split("/") if level != "total" else ()), "date", "variable", *besides]
        sums = (part.groupby(keys, observed=True)[column].sum() for part in (bottom, rows))
        np.testing.assert_allclose(*sums, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("method", ["mint", "wls"])
def test_it_gives_what_the_dense_formulas_give(method):
    summing = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0]], float)
    whole = np.vstack([np.eye(4), summing])
    errors, means = (
        whole @ rng(0).normal(size=(4, 30)) + rng(1).normal(size=(8, 30)),
        rng(2).normal(size=(8, 3)),
    )
    covariance, scaled = errors @ errors.T / 30, errors / np.sqrt((errors**2).mean(axis=1, keepdims=True))
    products, others = scaled[:, None] * scaled, ~np.eye(8, dtype=bool)
    share = (products.var(axis=2, ddof=1) / 30)[others].sum() / (products.mean(axis=2) ** 2)[others].sum()
    assert shrinkage(scaled / np.sqrt(30)) == pytest.approx(share)
    weights = np.linalg.inv(np.where(others, (1 - share) * covariance * (method == "mint"), covariance))
    expected = np.linalg.solve(whole.T @ weights @ whole, whole.T @ weights @ means)
    np.testing.assert_allclose(reconciled(means, sparse.csr_array(summing), errors, method), expected)


@pytest.mark.parametrize("model", [Climate, "seasonal-naive"])
@pytest.mark.parametrize("method", ["mint", "wls", "bottom-up"])
def test_nested_keys_add_up_for_each_target(model, method):
    table = shops().assign(returned=lambda table: table["sold"] // 9)
    found = tsloom.forecast(table, 7, id="item", hierarchy="region,item", reconcile=method, model=model)
    assert list(found)[:5] == ["level", "region", "item", "date", "variable"]
    assert found["level"].value_counts().to_dict() == {"region/item": 84, "region": 28, "total": 14}
    assert found["item"].dtype == "Int64"
    assert_adds_up(found, "mean")


def test_crossed_keys_get_totals_each_way_and_so_do_paths(tmp_path):
    table = shops().assign(store=lambda table: table["item"] // 3, item=lambda table: table["item"] % 3)
    asked = {"id": "store,item", "ignore": "region", "hierarchy": "store,item", "model": Climate}
    found = tsloom.forecast(table, 2, samples=5, whole_numbers=True, output=tmp_path / "a.parquet", **asked)
    assert found["level"].value_counts().to_dict() == {"store/item": 60, "item": 30, "store": 20, "total": 10}
    assert_adds_up(found, "forecast", "sample")
    assert len(pd.read_parquet(tmp_path / "a.parquet")) == 120


def test_the_interval_of_a_total_allows_for_series_moving_together():
    def width(noise):
        found = tsloom.forecast(shops(100 + noise), 1, id="item", hierarchy="region", model=Climate)
        return (found["0.9"] - found["0.1"]).iloc[-3] / 2.56

    noise = rng(0).normal(size=(6, 500))
    assert width(noise) == pytest.approx(6**0.5, rel=0.15)
    assert width(noise[[0] * 6]) == pytest.approx(6, rel=0.15)


def test_bounds_and_effects_carry_over_to_totals():
    offer = (rng(0).random((6, 127)) < 0.2) * 1.0
    past, plan = split(shops(rng(1).normal(50, 1, offer.shape) + 30 * offer, offer=offer), 120)
    asked = {"id": "item", "covariates": "offer", "hierarchy": "region", "model": Regression()}
    found = tsloom.forecast(past, future=plan, explain=True, cap=70, **asked)
    assert_adds_up(found, "mean")
    assert_adds_up(found, "effect_offer")
    assert found.loc[found["item"].notna(), ["mean", "0.9"]].max().max() == 70
    alone = tsloom.forecast(past, future=plan, reconcile="none", **asked).query("level == 'total'")
    np.testing.assert_allclose(alone["mean"], 300 + 30 * offer[:, 120:].sum(axis=0), rtol=0.02)


def test_series_that_end_early_are_put_on_one_clock_and_named(capsys):
    table = shops()
    day = table.groupby("item").cumcount()
    table = table[~((table["item"] == 0) & (day > 117) | (table["item"] == 1) & (day > 60))]
    found = tsloom.forecast(table, 7, id="item", hierarchy="region", model=Climate)
    assert (found["date"].nunique(), sorted(found["item"].dropna().unique())) == (7, [0, 2, 3, 4, 5])
    assert found.query("level == 'total'")["mean"].mean() == pytest.approx(380, rel=0.02)
    notices = said(capsys)
    assert "went on unobserved: '0'" in notices
    assert "more than a horizon ago: '1'" in notices
    assert "has no effect" not in notices
