import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.planning.panels import LEVELS, SCORES, Climate, panel, rng, said, sparse
from tsloom.models.interface import Prediction
from tsloom.planning.distribution import Distribution, row_quantiles


def test_the_tails_of_a_normal_distribution_are_nearly_its_own():
    found = Distribution.with_tails(100 + 10 * SCORES[None, None], LEVELS, np.array([[100.0]]))
    np.testing.assert_allclose(found.at(LEVELS)[0, 0], 100 + 10 * SCORES)
    np.testing.assert_allclose(found.at([0.01, 0.99])[0, 0], [76.7, 123.3], atol=2)
    assert found.mean.item() == pytest.approx(100)
    assert found.std.item() == pytest.approx(10, rel=0.08)
    assert found.cdf(found.draw(np.array([[[0.73]]]))[..., 0]).item() == pytest.approx(0.73)


def test_quantiles_of_rows_leave_blanks_out():
    values = np.where(rng(0).random((5, 40)) < 0.3, np.nan, rng(1).normal(size=(5, 40)))
    expected = np.nanquantile(values, [0, 0.3, 0.99], axis=1, method="hazen").T
    np.testing.assert_allclose(row_quantiles(values, [0, 0.3, 0.99]), expected)


@pytest.mark.parametrize("chance", [0.02, 0.15, 0.6])
def test_means_add_up_to_demand_even_if_no_quantile_shows_it(chance):
    sold = sparse(100, 360, chance)
    found = tsloom.forecast(panel(sold), 28, id="item", model=Climate, mean=True, quantiles=[1e-9, 0.999])
    assert found["mean"].mean() == pytest.approx(sold.mean(), rel=0.1)
    assert (found["1e-09"] == 0).all()
    assert (found["0.999"] >= 2).all()


def test_a_model_whose_high_quantiles_are_too_high_still_gives_means_and_paths_that_add_up(capsys):
    class Generous(Climate):
        def forecast(self, inputs):
            return Prediction(1.5 * super().forecast(inputs).quantiles)

    sold = sparse(40, 200, 0.3)
    asked = {"horizon": 14, "id": "item", "model": Generous}
    found = tsloom.forecast(panel(sold), mean=True, **asked)
    assert found["mean"].mean() == pytest.approx(sold.mean(), rel=0.1)
    assert "to undo the model's recent bias" in said(capsys)
    assert found["0.9"].equals(tsloom.forecast(panel(sold), **asked)["0.9"])
    paths = tsloom.forecast(panel(sold), samples=100, **asked)
    assert paths["forecast"].mean() == pytest.approx(sold.mean(), rel=0.1)


def test_a_notice_points_to_the_mean_only_where_it_is_missed(capsys):
    table = panel(sparse(3, 100, 0.2))
    tsloom.forecast(table, 7, id="item", model=Climate)
    assert "ask for the `mean`" in said(capsys)
    tsloom.forecast(table, 7, id="item", model=Climate, mean=True)
    tsloom.forecast(table.assign(sold=table["sold"] + 5), 7, id="item", model=Climate)
    assert "`mean`" not in said(capsys)


def test_the_mean_leaves_the_other_columns_as_they_were():
    table = panel(rng(0).poisson(20, (3, 60)))
    plain, more = (tsloom.forecast(table, 5, id="item", mean=mean) for mean in (False, True))
    assert list(more) == ["item", "date", "variable", "forecast", "mean", "0.1", "0.9"]
    pd.testing.assert_frame_equal(more.drop(columns="mean"), plain, rtol=1e-5)


def test_bounds_hold_and_the_mean_allows_for_them():
    table = panel(rng(0).normal(10, 1, (1, 2000)))
    found = tsloom.forecast(table, 2, id="item", model=Climate, mean=True, cap=10, floor=0)
    assert (found["0.9"] == 10).all()
    np.testing.assert_allclose(found["mean"], 10 - 0.399, atol=0.05)
    whole = tsloom.forecast(table, 2, id="item", model=Climate, floor=9.2, whole_numbers=True)
    assert whole[["0.1", "forecast", "0.9"]].to_numpy().tolist() == [[10, 10, 11]] * 2


def test_a_point_forecaster_gets_quantiles_from_its_errors(capsys):
    walks = 500 + rng(0).normal(size=(40, 400)).cumsum(axis=1)
    found = tsloom.forecast(panel(walks), 9, id="item", model="naive", quantiles=[0.9], mean=True)
    assert (found["mean"] == found["forecast"]).all()
    widths = (found["0.9"] - found["forecast"]).to_numpy().reshape(40, 9).mean(axis=0)
    np.testing.assert_allclose(widths, 1.28 * np.sqrt(np.arange(1, 10)), rtol=0.12)
    assert (
        tsloom.forecast(panel(walks[:1, :2]), 9, id="item", model="naive", quantiles=[0.9])["0.9"]
        .isna()
        .all()
    )
    assert "too short to have errors" in said(capsys)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"floor": 2, "cap": 1}, "No value lies between"),
        ({"floor": 1.2, "cap": 1.8, "whole_numbers": True}, "No whole number"),
        ({"samples": 0}, "samples"),
        ({"quantiles": [1]}, "less than 1"),
        ({"hierarchy": "regoin"}, "no column 'regoin'"),
        ({"hierarchy": "item", "reconcile": "top"}, "bottom-up"),
        ({"horizon": "3 fortnights"}, "neither a number of steps nor a duration"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(tsloom.UserError, match=message):
        tsloom.forecast(panel(np.ones((2, 30))), id="item", model=Climate, **options)
