import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.planning.panels import Regression, panel, rng, said, split
from tsloom.inference.future import with_filled_future
from tsloom.models.interface import ForecastInputs

ASKED = {"id": "item", "target": "sold", "covariates": "offer"}


def offers(**more):
    offer = (rng(0).random((2, 207)) < 0.2) * 1.0
    offer[:, 200:], offer[:, 203] = 0, 1
    return split(panel(rng(1).normal(100, 1, offer.shape) + 50 * offer, offer=offer, **more), 200)


def test_each_covariate_has_its_effect_and_an_idle_one_is_named(tmp_path, capsys):
    weather = rng(2).choice(["sun", "rain", "snow"], (2, 207), p=[0.6, 0.2, 0.2])
    weather[:, 200:] = ["sun", "snow", "rain", "sun", "sun", "sun", "sun"]
    past, plan = offers(weather=weather, visits=rng(3).normal(size=(2, 207)))
    past = past.assign(sold=past["sold"] - 20 * (past["weather"] == "snow"))
    asked = ASKED | {"covariates": "offer,weather", "future": plan, "model": Regression, "explain": True}
    found = tsloom.forecast(past, plot=tmp_path / "why.png", **asked)
    np.testing.assert_allclose(found["effect_offer"], [0, 0, 0, 50, 0, 0, 0] * 2, atol=1)
    np.testing.assert_allclose(found["effect_weather"], [0, -20, 0, 0, 0, 0, 0] * 2, atol=1)
    assert "no effect on this forecast: 'visits'." in said(capsys)
    assert (tmp_path / "why.png").read_bytes().startswith(b"\x89PNG")


def test_blanks_reach_a_model_that_reads_them(capsys):
    (past, plan), model = offers(), Regression()
    plan.loc[201, "offer"], past = np.nan, past.assign(offer=past["offer"].drop(5))
    tsloom.forecast(past, 7, future=plan[plan["item"] == 0], model=model, **ASKED)
    given = model.given[0]
    assert np.isnan(given.future[given.is_known]).sum(axis=1).tolist() == [1, 7]
    notices = said(capsys)
    assert "blank in some of the steps ahead, where it counts as unknown: 'offer' of '0'" in notices
    assert "blank in some past steps" in notices
    assert "(see `future`): 'offer' of '1'" in notices


def test_blanks_are_filled_for_a_model_that_cannot_read_them(capsys):
    past, plan = offers(never=np.nan)
    past.loc[3, "never"], plan["never"] = 1.0, 1.0
    asked = ASKED | {"covariates": "offer,never", "model": "base-1"}
    whole = tsloom.forecast(past, future=plan, **asked)
    assert "cannot read a blank" not in said(capsys)
    plan.loc[[201, 204], "offer"] = np.nan
    pd.testing.assert_frame_equal(tsloom.forecast(past, future=plan, **asked), whole)
    assert "cannot read a blank" in said(capsys)
    assert tsloom.backtest(past, 7, windows=1, **asked).scores["values"].item() == 14
    with pytest.raises(tsloom.UserError, match="no series has any"):
        tsloom.forecast(past, 7, future=plan.assign(date=plan["date"] + pd.Timedelta(days=365)), **asked)


def test_a_slow_covariate_keeps_its_last_value_and_any_other_gets_its_median():
    rows = [np.arange(8.0), [0, 0, 1, 0, 0, 0, 0, 1], [np.nan] * 8]
    future = np.array([[np.nan, 9, np.nan], [np.nan, 1, np.nan], [np.nan] * 3])
    filled = with_filled_future(ForecastInputs.of(rows, 3, future=future, is_known=np.ones(3, bool)))
    assert filled.future.tolist() == [[7, 9, 9], [0, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize("form", ["plan", "plan with the past", "plan and blank rows for it"])
def test_blank_targets_at_the_end_do_not_move_the_start(form):
    past, plan = offers()
    past = past.assign(sold=past["sold"].drop([198, 199]))
    data = pd.concat([past, plan]) if "blank rows" in form else past
    future = pd.concat([past.drop(columns="sold"), plan]) if "past" in form else plan
    found = tsloom.forecast(data, future=future, model=Regression, **ASKED)
    assert found["date"].tolist() == plan["date"].tolist()


@pytest.mark.parametrize("where", ["data", "plan", "both"])
def test_ignore_applies_to_the_plan_too(where, tmp_path):
    past, plan = offers()
    expected = tsloom.forecast(past, future=plan, model=Regression, **ASKED)
    for name, table in {"data": past, "plan": plan}.items():
        notes = {"note": [*map(str, range(len(table) - 1)), "see mail"]} if where in (name, "both") else {}
        table.assign(**notes).to_csv(tmp_path / f"{name}.csv", index=False)
    found = tsloom.forecast(
        tmp_path / "data.csv", future=tmp_path / "plan.csv", ignore="note", model=Regression, **ASKED
    )
    np.testing.assert_allclose(found["forecast"], expected["forecast"])
