"""`auto`, and the ensembles that it gives."""

import json
import shutil
from itertools import count

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.published import tiny_chronos
from tests.support import shops, waves, write_csv
from tsloom import ForecastInputs, Prediction, UserError
from tsloom.api.predicting import auto
from tsloom.forecasters import validation
from tsloom.forecasters.ensemble import Ensemble
from tsloom.models.forecasting import run
from tsloom.runtime.locating import BUNDLED, CURRENT_BASE

NAIVES = ["naive", "seasonal-naive"]


class Constant:
    max_context = None

    def __init__(self, value, levels=(0.1, 0.5, 0.9)):
        self.name, self.value, self.levels, self.given = f"at {value}", value, levels, []

    def forecast(self, inputs):
        self.given.append(inputs)
        point = np.full((len(inputs.targets), inputs.horizon), float(self.value))
        return Prediction(point[..., None] + np.subtract(self.levels, 0.5), point)


class Refusing(Constant):
    def forecast(self, inputs):
        raise UserError("It takes no such data.")


def noise(rows=100, columns=1, level=0.0):
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (rows, columns)) + level
    return waves(rows, 0).join(pd.DataFrame(values).add_prefix("v"))


def test_quantiles_are_weighted_means_at_the_levels_that_all_members_cover():
    members = {"a": Constant(0, (0.05, 0.5, 0.95)), "b": Constant(10, (0.1, 0.3, 0.9)), "c": Constant(20, ())}
    ensemble = Ensemble(members | {"unused": Refusing(0)}, {"a": 0.5, "b": 0.3, "c": 0.2, "unused": 0})
    assert ensemble.levels == (0.1, 0.3, 0.5, 0.9)
    found = run(ensemble, ForecastInputs.of([[1, 2]], 1))
    np.testing.assert_allclose(found.quantiles[0, 0], 7 + 0.8 * (np.array(ensemble.levels) - 0.5))


def test_a_member_whose_context_is_blank_leaves_its_weight_to_the_others():
    short = Constant(10)
    short.max_context = 1
    ensemble = Ensemble({"short": short, "long": Constant(2)}, {"short": 0.5, "long": 0.5})
    assert run(ensemble, ForecastInputs.of([[1, np.nan], [1, 1]], 1)).point.ravel().tolist() == [2, 6]


def test_weights_go_to_the_best_mixture_as_the_evidence_grows():
    def weight(rows, columns):
        return tsloom.ensemble(noise(rows, columns, 0.8), 5, model=[Constant(0), Constant(1)]).weights["at 1"]

    none, little, much = weight(8, 1), weight(10, 1), weight(100, 40)
    assert none == 0.5 < little and 0.76 < much < 0.8  # The prior keeps a slight pull.


def test_clear_evidence_overrules_the_prior_and_the_weights_are_printed(capsys):
    table = waves(300, 1, noise=0.01)
    ours = tsloom.forecast(table, 24, model=tsloom.auto([Constant(0), "seasonal-naive"]))
    assert "at 0 0%, seasonal-naive 100%, from 6 forecasts in the last 6 x 24" in capsys.readouterr().err
    np.testing.assert_allclose(ours.forecast, table.v0[-24:])


def test_no_scored_value_has_chosen_the_weights():
    table, candidates = noise(), [Constant(0), Constant(5)]
    shifted, model = table.assign(v0=table.v0 + 5 * (table.index >= 80)), tsloom.auto(candidates)
    result = tsloom.backtest(shifted, 20, windows=1, model=model)
    assert result.forecasts.forecast.abs().max() < 0.2
    assert tsloom.evaluate(model, shifted, context=8, horizon=4, split="60,20,20")["wql"] > 0.9
    assert tsloom.forecast(shifted, 2, model=model).forecast.min() > 4


def test_earlier_windows_get_their_own_covariates_and_not_the_plan():
    table, candidate = noise(40, 2).drop(columns="date"), Constant(0)
    plan = pd.DataFrame({"v1": [7.0] * 4})
    tsloom.forecast(table, 4, model=tsloom.auto(candidate), covariates="v1", future=plan)
    first, *_, last = (given.future[given.is_known][0].tolist() for given in candidate.given)
    assert first == pytest.approx(list(table.v1[-4:])) and last == [7] * 4


def test_the_time_limit_ends_the_backtest(monkeypatch, capsys):
    ticks, candidate = count(), Constant(0)
    monkeypatch.setattr(validation, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    tsloom.ensemble(noise(), 5, model=candidate, time_limit=6)
    assert len(candidate.given) == 2 and "used its 6 seconds" in capsys.readouterr().err


@pytest.mark.parametrize("table", [noise(60, 300), shops(*[noise(60)] * 300)], ids=["wide", "long"])
def test_a_large_table_is_sampled(table):
    tsloom.ensemble(table, 5, model=(candidate := Constant(0)))
    assert sum(len(given.targets) for given in candidate.given) == 3 * validation.TARGETS


def test_a_candidate_that_refuses_the_data_is_left_out_unless_it_is_the_last(capsys):
    assert tsloom.ensemble(noise(), 5, model=[Refusing(1), Constant(0)]).weights == {"at 0": 1}
    assert "auto leaves out at 1. It takes no such data." in capsys.readouterr().err
    with pytest.raises(UserError, match="no such data"):
        tsloom.ensemble(noise(), 5, model=[Refusing(1), Refusing(2)])


def test_the_name_auto_takes_what_is_installed(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(auto, "_EXTRAS", dict.fromkeys((auto.CHRONOS, "ets"), ("not_installed", "some")))
    data = write_csv(tmp_path / "a.csv", waves(60, 1))
    code, out, err = cli("backtest", data, "--model", "auto:0", "--horizon", 4, "--json")
    assert code == 0 and list(json.loads(out)["models"]) == ["auto:0"]
    assert "leaves out amazon/chronos-2" in err and "seasonal-naive" in err and "by its prior alone" in err
    for name, fault in (("auto:1h", "number of seconds"), ("auto:-1", "0 or more")):
        assert fault in cli("forecast", data, "--model", name)[2]
    assert "no network to train" in cli("adapt", "auto", data, "--output", tmp_path / "run")[2]


@pytest.mark.slow
def test_a_saved_ensemble_forecasts_the_same_wherever_it_is_moved(tmp_path):
    table, own = waves(40, 1), shutil.copytree(BUNDLED, tmp_path / "own")
    chosen = tsloom.ensemble(table, 4, model=["base", own, "ets"], time_limit=0, output=tmp_path / "a")
    shutil.rmtree(own)
    moved = (tmp_path / "a").rename(tmp_path / "b")
    members = json.loads((moved / "ensemble.json").read_text())["members"]
    assert [member["model"][:9] for member in members] == [CURRENT_BASE, "./members", "ets"]
    pd.testing.assert_frame_equal(*(tsloom.forecast(table, 4, model=model) for model in (chosen, moved)))


@pytest.mark.slow
def test_a_published_member_is_saved_by_its_revision_or_as_a_copy(tmp_path, monkeypatch):
    table, member = waves(40), tsloom.load(tiny_chronos(tmp_path / "chronos"))
    chosen = tsloom.ensemble(table, 4, model=member, output=tmp_path / "a")
    pd.testing.assert_frame_equal(*(tsloom.forecast(table, 4, model=one) for one in (member, tmp_path / "a")))
    assert (tmp_path / "a/members").exists()
    monkeypatch.setattr(type(member.forecaster), "pinned_name", pinned := "amazon/chronos-2@" + "a" * 40)
    chosen.save(tmp_path / "b")
    assert json.loads((tmp_path / "b/ensemble.json").read_text())["members"][0]["model"] == pinned


def test_a_saved_ensemble_is_flagged_on_the_rows_that_chose_it(cli, tmp_path):
    table, folder = waves(300), tmp_path / "model"
    data = write_csv(tmp_path / "a.csv", table[:280])
    words = ["--model", NAIVES[0], "--model", NAIVES[1], "--horizon", 10, "--output", folder]
    assert "seasonal-naive" in cli("ensemble", data, *words)[1]
    assert tsloom.backtest(table, 10, windows=4, model=folder).scores.seen_in_training.item() == 0.5
    assert "seen_in_training" not in tsloom.backtest(table, 10, windows=2, model=folder).scores
    assert tsloom.evaluate(folder, data, context=24, horizon=4)["seen_in_training"] == 1


def test_what_cannot_be_combined_saved_or_opened_is_refused(tmp_path):
    for model, fault in (("linear", "trains nothing"), (tsloom.auto("naive"), "member"), ([], "at least")):
        with pytest.raises(UserError, match=fault):
            tsloom.auto(model)
    with pytest.raises(UserError, match="holds no code"):
        tsloom.ensemble(noise(), model=Constant(0), output=tmp_path)
    with pytest.raises(UserError, match="holds another model"):
        tsloom.ensemble(noise(), model=NAIVES, output=shutil.copytree(BUNDLED, tmp_path / "taken"))
    code = {"format_version": 6, "members": [{"name": "a", "weight": 1, "model": "mine.py:Model"}]}
    for text, fault in (("{", "damaged"), ('{"format_version": 99}', "newer"), (json.dumps(code), "not run")):
        (tmp_path / "ensemble.json").write_text(text)
        with pytest.raises(UserError, match=fault):
            tsloom.load(tmp_path)
