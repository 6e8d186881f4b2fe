import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.planning.panels import Climate, Regression, panel, rng, said, split

ASKED = {"id": "item", "covariates": "offer", "static": "kind", "mean": True}
WEEK = np.array([1, 1, 1, 1, 1, 2, 0.5])


def market(week=1.0):
    """Even items sell about 20, and an offer triples that. Odd ones sell about 200, and it adds half."""
    offer = (rng(0).random((20, 154)) < 0.15) * 1.0
    offer[:2], offer[:2, 143:147] = 0, 1
    odd = np.arange(20)[:, None] % 2
    usual = np.where(odd, 200, 20) * rng(1).uniform(0.8, 1.2, (20, 1)) * np.resize(week, 154)
    sold = rng(2).poisson(usual * (1 + offer * np.where(odd, 0.5, 2))) * 1.0
    return split(panel(sold, offer=offer, kind=np.where(odd, "bulk", "single")), 140)


def lift_and_level(found, item):
    means = found.loc[found["item"] == item, "mean"].to_numpy()
    level = np.delete(means, range(3, 7)).mean()
    return means[3:7].mean() / level, level


@pytest.mark.parametrize("kept", [0, 5, 140])
@pytest.mark.parametrize("model", [Climate, Regression])
def test_an_item_takes_the_lift_and_the_level_of_its_kind(kept, model):
    past, plan = market()
    past = past[(past["item"] > 1) | (past.groupby("item").cumcount() >= 140 - kept)]
    found = tsloom.forecast(past, future=plan, together=True, model=model, **ASKED)
    np.testing.assert_allclose(
        [lift_and_level(found, item) for item in (0, 1)], [(3, 20), (1.5, 200)], rtol=0.2
    )
    alone = tsloom.forecast(past, future=plan, model=model, **ASKED)
    pd.testing.assert_frame_equal(*(one.query("item > 1").reset_index(drop=True) for one in (found, alone)))


def test_blank_rows_are_a_new_item_that_gets_a_season_from_any_model():
    past, plan = market(WEEK)
    table = pd.concat([past[past["item"] != 1], plan.assign(offer=0.0)])
    found = tsloom.forecast(table, together=True, model="seasonal-naive", **ASKED).query("item == 1")
    assert found["date"].tolist() == plan["date"][:14].tolist()
    np.testing.assert_allclose(found["forecast"], 200 * np.resize(WEEK, 14), rtol=0.35)


def test_an_unknown_level_widens_the_interval_and_nothing_sells_before_a_launch(capsys):
    past, plan = market()
    past, plan = past[past["item"] != 1], plan.drop(plan.query("item == 1").index[:2])
    found = tsloom.forecast(past, 14, future=plan, together=True, model=Regression, explain=True, **ASKED)
    new, old = (found[found["item"] == item].reset_index() for item in (1, 3))
    assert (new["mean"][:2] == 0).all()
    assert new["effect_offer"][4] == pytest.approx(100, rel=0.2)
    assert (new["0.9"] / new["0.1"])[9] > (old["0.9"] / old["0.1"])[9]
    assert "from similar ones: 'sold' of '1'" in said(capsys)


def test_totals_include_an_item_that_only_the_plan_has():
    past, plan = market()
    asked = ASKED | {"future": plan, "hierarchy": "kind", "model": Regression, "together": True}
    known, guessed = (tsloom.forecast(one, **asked) for one in (past, past[past["item"] != 1]))
    np.testing.assert_allclose(guessed["mean"][-42:], known["mean"][-42:], rtol=0.08)


def test_a_price_counts_by_its_ratio_to_the_items_own():
    cut = np.where(rng(0).random((10, 154)) < 0.2, 0.8, 1.0)
    cut[0], cut[0, 143:147] = 1, 0.8
    price = cut * np.r_[500, np.arange(1, 10)][:, None]
    past, plan = split(panel(rng(1).poisson(100 * cut**-2), price=price), 140)
    found = tsloom.forecast(
        past, id="item", covariates="price", future=plan, together=True, mean=True, model=Climate
    )
    assert lift_and_level(found, 0)[0] == pytest.approx(0.8**-2, rel=0.05)


def test_without_together_an_item_that_only_the_plan_has_is_named(capsys):
    past, plan = market()
    assert 1 not in set(tsloom.forecast(past[past["item"] != 1], future=plan, model=Climate, **ASKED)["item"])
    assert "only `together` can forecast it: '1'" in said(capsys)
