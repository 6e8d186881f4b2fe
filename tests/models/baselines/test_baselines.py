"""Figures computed independently, in float64 with NumPy: MSE and MAE of naive, seasonal naive and linear."""

from types import SimpleNamespace

import numpy as np
import pytest

import tsloom
from tests.support import waves, write_csv, write_ts
from tsloom.evaluation import evaluator
from tsloom.models.baselines.interpolation import interpolation

HOURS, QUARTERS = {"split": [8640, 2880, 2880]}, {"split": [34560, 11520, 11520]}
PRICE = {"target": "OT", "context": 168, "horizon": 24}
FIGURES = [
    ("ETTh1.csv", HOURS, 2785, [1.2944, 0.7132, 0.5122, 0.4333, 0.3832, 0.3915]),
    ("ETTh1.csv", HOURS | {"context": 336}, 2785, [1.2944, 0.7132, 0.5122, 0.4333, 0.3702, 0.3914]),
    ("ETTh1.csv", HOURS | {"context": 720}, 2785, [1.2944, 0.7132, 0.5122, 0.4333, 0.3747, 0.3976]),
    ("ETTh2.csv", HOURS, 2785, [0.4317, 0.4216, 0.3905, 0.3802, 0.2890, 0.3377]),
    ("ETTh2.csv", HOURS | {"context": 336}, 2785, [0.4317, 0.4216, 0.3905, 0.3802, 0.2726, 0.3345]),
    ("ETTm1.csv.gz", QUARTERS, 11425, [1.2139, 0.6648, 0.4227, 0.3865, 0.3509, 0.3713]),
    ("ETTm1.csv.gz", QUARTERS | {"context": 336}, 11425, [1.2139, 0.6648, 0.4227, 0.3865, 0.3005, 0.3426]),
    ("ETTm2.csv.gz", QUARTERS, 11425, [0.2665, 0.3278, 0.2631, 0.3005, 0.1821, 0.2648]),
    ("ETTm2.csv.gz", QUARTERS | {"context": 336}, 11425, [0.2665, 0.3278, 0.2631, 0.3005, 0.1647, 0.2537]),
    ("exchange_rate.csv", {"season": 1}, 1422, [0.0811, 0.1964, 0.0811, 0.1964, 0.0816, 0.1969]),
    (
        "weather.csv.gz",
        {"context": 336, "keep_rows": True},
        10444,
        [0.2591, 0.2542, 0.3167, 0.2880, 0.1747, 0.2245],
    ),
    ("ETTh1.csv", HOURS | {"target": "OT"}, 2785, [0.0693, 0.2033, 0.0715, 0.2105, 0.0552, 0.1777]),
    (
        "ETTh1.csv",
        HOURS | {"target": "OT", "context": 336},
        2785,
        [0.0693, 0.2033, 0.0715, 0.2105, 0.0541, 0.1767],
    ),
    ("NP.csv.gz", PRICE, 10460, [0.7010, 0.5050, 0.4405, 0.3672, 0.2937, 0.3054]),
    ("PJM.csv.gz", PRICE, 10460, [0.3562, 0.4251, 0.1273, 0.2242, 0.1037, 0.2113]),
    ("BE.csv.gz", PRICE, 10460, [1.0029, 0.5136, 0.5850, 0.3612, 0.4524, 0.3047]),
    ("FR.csv.gz", PRICE, 10460, [1.0033, 0.4423, 0.5524, 0.3024, 0.4184, 0.2494]),
    ("DE.csv.gz", PRICE, 10460, [1.1274, 0.7345, 0.9362, 0.6205, 0.5121, 0.4603]),
]


@pytest.mark.parametrize(("file", "options", "windows", "figures"), FIGURES)
def test_reproduces_the_reference_figures(real_data, file, options, windows, figures):
    names = ("naive", "seasonal-naive", "linear")
    scores = [tsloom.evaluate(name, real_data / "forecasting" / file, **options) for name in names]
    assert [score["windows"] for score in scores] == [windows] * 3
    assert [score[key] for score in scores for key in ("mse", "mae")] == pytest.approx(figures, abs=6e-5)


def test_missing_values_are_skipped_as_inputs_and_as_targets():
    table = waves(noise=0)
    table.loc[np.arange(100, 600, 7), "v0"] = np.nan
    assert tsloom.evaluate("seasonal-naive", table, context=72, horizon=24)["mse"] < 1e-10


def test_metrics_do_not_depend_on_the_batch_size(pretrained, monkeypatch):
    model, table = tsloom.load(pretrained), waves(seed=3)
    whole = model.evaluate(table, context=32, horizon=16)
    monkeypatch.setattr(evaluator, "BATCH_VALUES", 700)
    assert model.evaluate(table, context=32, horizon=16) == pytest.approx(whole, rel=1e-5)
    assert whole["windows"] == 105


@pytest.mark.parametrize(
    ("name", "cases", "percent"),
    [
        ("BasicMotions", 40, 60.0),
        ("Chinatown", 343, 94.5),
        ("ECG200", 100, 88.0),
        ("Epilepsy", 138, 63.0),
        ("GunPoint", 150, 91.3),
        ("Handwriting", 850, 33.2),
        ("ItalyPowerDemand", 1029, 95.5),
        ("JapaneseVowels", 370, 91.6),
        ("MelbournePedestrian", 2439, 94.5),
        ("RacketSports", 152, 82.2),
        ("Trace", 100, 76.0),
        ("UWaveGestureLibrary", 320, 87.5),
    ],
)
def test_reproduces_the_nearest_neighbour_figures(real_data, name, cases, percent):
    score = tsloom.evaluate("nearest-neighbour", real_data / "classification" / name)
    assert (score["windows"], round(100 * score["accuracy"], 1)) == (cases, percent)


@pytest.mark.parametrize("given", ["", "Toy_TRAIN.ts", "Toy_TEST.ts"])
def test_an_archive_is_scored_on_its_whole_test_file(tmp_path, given):
    write_ts(tmp_path / "Toy_TRAIN.ts")
    write_ts(tmp_path / "Toy_TEST.ts", cases=14, seed=1)
    assert tsloom.evaluate("nearest-neighbour", tmp_path / given)["windows"] == 14


def test_a_baseline_that_cannot_run_is_left_out_with_a_notice(tmp_path, capsys):
    data = write_csv(tmp_path / "a.csv", waves())
    assert list(tsloom.leaderboard([], [data], context=12, horizon=4).model) == ["naive", "linear"]
    assert "seasonal-naive is left out" in capsys.readouterr().err


def test_interpolation_draws_straight_lines_and_gives_the_mean_where_nothing_is_seen():
    inputs = np.array([[np.nan, 1, np.nan, np.nan, 4, np.nan], [np.nan] * 6], np.float32).T[None]
    predict = interpolation(SimpleNamespace(info=SimpleNamespace(targets=2)))
    assert predict({"inputs": inputs})["values"][0].T.tolist() == [[1, 1, 2, 3, 4, 4], [0] * 6]
