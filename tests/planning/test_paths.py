import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.planning.panels import Climate, Walk, panel, rng, said, sparse
from tsloom.planning.dependence import ALPHA, correlate


def paths_of(values, model, horizon, samples=400, **options):
    """`[item, sample, step]`."""
    found = tsloom.forecast(panel(values), horizon, id="item", model=model, samples=samples, **options)
    return found["forecast"].to_numpy().reshape(len(values), samples, horizon)


def test_every_candidate_gives_standard_normal_steps():
    paths = correlate(rng(0).normal(size=(1, 12, 4000)), np.eye(len(ALPHA)), rng(1).random(4000))
    np.testing.assert_allclose(paths.std(axis=2), 1, atol=0.05)


@pytest.mark.parametrize("model", [Walk, "naive"])
def test_the_paths_of_a_random_walk_are_random_walks(model):
    paths = paths_of(500 + rng(0).normal(size=(10, 400)).cumsum(axis=1), model, 25)
    assert np.diff(paths).std() == pytest.approx(1, rel=0.2)
    assert paths[..., -1].std(axis=1).mean() == pytest.approx(5, rel=0.2)


def test_the_paths_of_noise_are_noise():
    paths = paths_of(rng(0).normal(100, 1, (10, 400)), Climate, 25)
    # Independent steps would give 5, and steps that move as one 25. A slow drift cannot be ruled out.
    assert 5 < paths.sum(axis=2).std(axis=1).mean() < 8


def test_paths_are_seeded_and_do_not_depend_on_other_series():
    values = rng(0).normal(100, 1, (3, 100))
    paths = paths_of(values, Climate, 5, 20)
    np.testing.assert_allclose(paths_of(values[:2], Climate, 5, 20), paths[:2], rtol=1e-6)
    assert not np.allclose(paths_of(values, Climate, 5, 20, seed=1), paths)
    np.testing.assert_allclose(paths_of(values, Climate, 5, 20, cumulative=True), paths.cumsum(axis=2))


def test_series_that_err_together_move_together_in_a_sample():
    values = rng(0).normal(100, 1, (3, 400))
    values[1] = values[0] + rng(1).normal(0, 0.2, 400)
    correlations = np.corrcoef(paths_of(values, Climate, 14).reshape(3, -1))[0]
    assert correlations[1] > 0.8
    assert abs(correlations[2]) < 0.35


def test_whole_paths_keep_the_mean_and_the_bounds():
    paths = paths_of(rng(0).uniform(0, 0.6, (5, 200)), Climate, 14, whole_numbers=True, cap=1)
    assert set(np.unique(paths)) == {0, 1}
    assert paths.mean() == pytest.approx(0.3, abs=0.03)


def test_the_stock_for_a_lead_time_is_enough_as_often_as_asked():
    sold = sparse(300, 214, 0.3)
    asked = {"model": Climate, "quantiles": [0.95], "mean": True, "id": "item"}
    totals, days = (
        tsloom.forecast(panel(sold[:, :200]), 14, cumulative=one, **asked) for one in (True, False)
    )
    stock = totals.groupby("item")["0.95"].last()
    assert 0.92 <= (stock >= sold[:, 200:].sum(axis=1)).mean() <= 0.985
    assert stock.sum() < days["0.95"].sum() / 2
    pd.testing.assert_series_equal(totals["mean"], days.groupby("item")["mean"].cumsum())


def test_short_and_empty_series_are_named(capsys):
    table = panel(np.array([[np.nan] * 30, [np.nan] * 28 + [3, 5], range(30)]))
    found = tsloom.forecast(table, 7, id="item", model=Climate, samples=3)
    assert list(found) == ["item", "date", "variable", "sample", "forecast"]
    assert found.groupby("item")["forecast"].count().tolist() == [0, 21, 21]
    assert "depend on each other: 'sold' of '1'." in said(capsys)
