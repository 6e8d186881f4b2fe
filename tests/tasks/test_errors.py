import json

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import shops, waves, write_csv

SIZES = {"context": 24, "horizon": 6, "id": "shop"}
USUAL = [waves(200, 1, seed) for seed in range(10)]


def opening(first=0.0):
    """A shop that sells next to nothing in training, and thousands afterwards."""
    sold = np.where(np.arange(200) < 140, 0, 5000 + 1000 * USUAL[0].v0)
    return USUAL[0].assign(v0=np.r_[first, sold[1:]])


@pytest.mark.parametrize("first", [0, 1], ids=["zeros", "nearly"])
@pytest.mark.parametrize("baseline", ["naive", "interpolation"])
def test_a_series_without_a_scale_does_not_decide_the_headline(baseline, first, capsys):
    options = SIZES | {"horizon": 6 if baseline == "naive" else None}
    without = tsloom.evaluate(baseline, shops(*USUAL), **options)
    scores = tsloom.evaluate(baseline, shops(*USUAL, opening(first)), **options)
    for name in without.keys() & {"mse", "mae", "mase", "loss"}:
        assert scores[name] == pytest.approx(without[name])
    assert scores["left_out"] == 1
    assert "left out of mse, mae and mase (v0 of s10)" in capsys.readouterr().err
    assert scores.series.set_index("id").mse["s10"] > 1000


def test_a_column_of_a_wide_table_is_such_a_series_too():
    table = USUAL[1].assign(new=opening().v0)
    assert tsloom.evaluate("naive", table)["mse"] == pytest.approx(tsloom.evaluate("naive", USUAL[1])["mse"])


def test_a_deviation_of_exactly_one_is_a_scale():
    assert "left_out" not in tsloom.evaluate("naive", USUAL[1].assign(sign=np.resize([1.0, -1.0], 200)))


def test_one_series_that_makes_up_most_of_the_error_is_named(capsys):
    wild = USUAL[0].assign(v0=USUAL[0].v0 * np.where(np.arange(200) < 140, 1, 20))
    tsloom.evaluate("naive", shops(*USUAL, wild), **SIZES)
    assert "v0 of s10 alone makes up" in capsys.readouterr().err


def test_each_series_figures_are_those_that_it_has_alone(cli, tmp_path):
    data, file = write_csv(tmp_path / "a.csv", shops(*USUAL[:3])), tmp_path / "series.csv"
    words = ["--id", "shop", "--context", 24, "--horizon", 6, "--per-series", file, "--json"]
    printed = json.loads(cli("evaluate", "naive", data, *words)[1])
    table, alone = (
        pd.read_csv(file, index_col="id"),
        tsloom.evaluate("naive", USUAL[2], context=24, horizon=6),
    )
    for name in ("mse", "mae", "mase"):
        assert table[name]["s2"] == pytest.approx(alone[name])
    assert printed["mse"] == pytest.approx(table.mse.mean())
    assert printed["protocol"].items() >= {"targets": ["v0"], "step": "h", "horizon": 6, "series": 3}.items()
