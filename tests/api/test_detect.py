from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tsloom
from tests.support import train_here, write_csv

pytestmark = pytest.mark.slow

# The bounds below test the detector, and so need weights that never change.
MODEL = "base-1"
detect = partial(tsloom.detect, model=MODEL)
FAULT = slice(600, 696)


def plant(rows, seed):
    """Three hourly sensors with a daily cycle, two of which share a slow disturbance."""
    random, turn = np.random.default_rng(seed), np.arange(rows) * np.pi / 12
    slow = lfilter([0.2], [1, -0.95], random.normal(size=rows))
    signals = {"flow": np.sin(turn) + slow, "power": np.sin(turn + 0.3) + slow, "heat": np.cos(turn)}
    columns = {name: 50 + 10 * (values + random.normal(0, 0.1, rows)) for name, values in signals.items()}
    return pd.DataFrame({"time": pd.date_range("2024-01-01", periods=rows, freq="h"), **columns})


def faulty(kind):
    table = plant(1200, seed=1)
    values, noise = table["flow"].to_numpy(copy=True), np.random.default_rng(2).normal(size=96)
    cycle = 10 * np.sin(np.arange(1200) * np.pi / 12)
    where = {"spike": slice(600, 601), "dip": slice(600, 601), "missing cycle": slice(600, 624)}.get(
        kind, FAULT
    )
    values[where] = {
        "spike": lambda part: part + 25,
        "dip": lambda part: part - 25,
        "flat line": lambda part: part[0],
        "shift": lambda part: part + 25,
        "more noise": lambda part: part + 5 * noise,
        "missing cycle": lambda part: part - cycle[where],
        # As it stood on other days: normal by itself, but not beside the power.
        "broken relation": lambda part: 100 + 2 * cycle[where] - part,
    }[kind](values[where])
    return table.assign(flow=values), where


@pytest.fixture(scope="module")
def adapted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("normal")
    entry = {"path": write_csv(folder / "normal.csv", plant(3000, seed=0)), "task": "anomaly"}
    job = {
        "adapt": {"model": MODEL},
        "datasets": [entry | {"split": [0.8, 0.2, 0]}],
        "output": str(folder / "run"),
    }
    train_here(job, **{"train.steps": 3, "train.batch_size": 2})
    return folder / "run"


KINDS = ["spike", "dip", "flat line", "shift", "more noise", "missing cycle", "broken relation"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("zero_shot", [False, True])
def test_each_kind_of_fault_is_the_worst_event_and_names_its_variable(adapted, kind, zero_shot):
    table, where = faulty(kind)
    found = detect(table, model=MODEL if zero_shot else adapted)
    worst, times = found.events.iloc[0], table["time"]
    assert times[where.start - 30] <= worst["start"] <= times[where.stop - 1]
    assert times[where.start] <= worst["end"] <= times[where.stop + 30]
    # Any two of the sensors predict the third, so others may share the blame.
    assert "flow" in worst["variables"] and not worst["variables"].startswith("heat")
    assert worst["severity"] > 1
    assert found.scores["score_flow"][where].mean() > found.scores["score_heat"][where].mean()


@pytest.mark.parametrize("zero_shot", [False, True])
def test_clean_data_raises_at_most_twice_the_asked_rate(adapted, zero_shot):
    model = MODEL if zero_shot else adapted
    scores = pd.concat([detect(plant(1500, seed), model=model).scores for seed in (3, 4, 5)])
    assert scores["anomaly"].mean() <= 0.02
    # A score of 1 stands for one normal step in ten.
    assert 0.02 < (scores["score"] > 1).mean() <= 0.2
    assert detect(plant(1500, 3), model=model, anomaly_ratio=0.3).scores["anomaly"].mean() > 0.04


def growing(steps, seed, freq="D", season=7):
    """Sales that grow fifteenfold, and their noise with them."""
    step, noise = np.arange(steps), np.random.default_rng(seed).normal(1, 0.05, steps)
    sales = 100 * 15 ** (step / steps) * (1 + 0.15 * np.sin(2 * np.pi * step / season)) * noise
    return pd.DataFrame({"time": pd.date_range("2020-01-01", periods=steps, freq=freq), "sales": sales})


def test_growth_is_no_fault():
    assert np.mean([detect(growing(1100, seed)).scores["anomaly"] for seed in range(4)]) <= 0.02


@pytest.mark.parametrize("start", [150, 800, 1070])
@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_a_fault_is_found_at_either_end_of_a_growing_series(start, factor):
    table = growing(1100, seed=0)
    table.loc[start : start + 29, "sales"] *= factor
    worst, times = detect(table).events.iloc[0], table["time"]
    assert worst["start"] <= times[start + 2] and times[start + 27] <= worst["end"] and worst["steps"] < 90


def seasonal(seed, swing):
    """Three years of days. Sales swing elevenfold over a year, and a temperature by a fixed amount."""
    random, step = np.random.default_rng(seed), np.arange(1100)
    year = np.sin(2 * np.pi * step / 365 + seed)
    sales = (
        100 * np.exp(1.2 * year) * (1 + 0.15 * np.sin(2 * np.pi * step / 7)) * random.normal(1, 0.05, 1100)
    )
    values = sales if swing == "sales" else 30 + 10 * year + random.normal(size=1100)
    return pd.DataFrame({"time": pd.date_range("2020-01-01", periods=1100), "y": values})


@pytest.mark.parametrize("swing", ["sales", "temperature"])
def test_the_seasons_of_a_year_are_no_fault(swing):
    found = [detect(seasonal(seed, swing)) for seed in range(6)]
    assert np.mean([one.scores["anomaly"] for one in found]) <= 0.02
    assert max(one.events["steps"].max() for one in found) < 60


@pytest.mark.parametrize("start", [85, 270, 550], ids=["peak", "trough", "slope"])
def test_a_fortnight_at_half_is_found_in_any_season(start):
    table = seasonal(0, "sales")
    table.loc[start : start + 13, "y"] /= 2
    worst, times = detect(table).events.iloc[0], table["time"]
    assert worst["start"] <= times[start + 2] and times[start + 11] <= worst["end"] and worst["steps"] < 60


def metered(rows, seed, factor=1, where=FAULT):
    """The plant, with a meter in place of its power and a count of its hours."""
    table = plant(rows, seed)
    used = table.pop("power").to_numpy(copy=True)
    used[where] *= factor
    return table.assign(meter=1e6 * seed + used.cumsum(), hours=1e5 * seed + 0.1 * np.arange(rows))


@pytest.mark.parametrize(("factor", "where"), [(0, FAULT), (1.6, FAULT), (3, slice(600, 601))])
def test_a_meter_is_judged_by_its_increase(factor, where, capsys, tmp_path):
    table = metered(1200, 1, factor, where)
    found = detect(table, plot=tmp_path / "a.png")
    worst, times = found.events.iloc[0], table["time"]
    assert times[where.start - 30] <= worst["start"] <= times[where.start] <= worst["end"]
    assert worst["variables"].startswith("meter") and "hours" not in "".join(found.events["variables"])
    assert "increase from step to step: 'meter', 'hours'." in capsys.readouterr().err


def test_a_meters_reset_is_an_event_and_its_gap_is_none():
    table = metered(1200, 1)[["time", "meter"]]
    table.loc[900:, "meter"] -= table["meter"][899]
    table.loc[900, "meter"] = 0
    table.loc[300:340, "meter"] = np.nan
    found = detect(table)
    assert found.events["start"][0] <= table["time"][900] <= found.events["end"][0]
    # The mean over a long gap is no step's increase.
    assert found.scores["score"].isna().to_numpy().nonzero()[0].tolist() == [0, *range(300, 342)]
    assert not found.scores["anomaly"][290:352].any()


@pytest.mark.parametrize("blanks", [1, 20])
def test_a_meter_that_leaps_while_it_is_not_read_is_found(blanks):
    table = metered(1200, 1)[["time", "meter"]]
    table.loc[900:, "meter"] += 5000
    table.loc[900 - blanks : 899, "meter"] = np.nan
    worst = detect(table).events.iloc[0]
    assert worst["start"] <= table["time"][900] <= worst["end"] and worst["steps"] < 30


def test_a_counter_that_goes_round_is_no_running_total(capsys):
    table = plant(1200, seed=1)
    table["today"] = table.pop("power").groupby(table["time"].dt.date).cumsum()
    assert detect(table).scores["anomaly"].mean() <= 0.02
    assert "running total" not in capsys.readouterr().err


@pytest.mark.parametrize("keys", [["one"], ["one", "two"]])
def test_a_meter_that_has_run_on_since_the_normal_data_is_no_fault(tmp_path, keys):
    def pumps(rows, seed, **fault):
        return pd.concat(
            metered(rows, seed + place, **fault).assign(pump=key) for place, key in enumerate(keys)
        )

    entry = {"path": write_csv(tmp_path / "normal.csv", pumps(2000, 1)), "task": "anomaly", "id": "pump"}
    job = {"adapt": {"model": MODEL}, "datasets": [entry | {"split": [0.8, 0.2, 0]}]}
    train_here(job, output=str(run := tmp_path / "run"), **{"train.steps": 1, "train.batch_size": 2})
    assert detect(pumps(1200, 5), model=run).scores["anomaly"].mean() <= 0.02
    # By itself a meter that stands throughout is no total, but the model knows it as one.
    stalled = detect(pumps(600, 5, factor=0, where=slice(None)), model=run)
    assert stalled.scores["anomaly"].mean() > 0.9 and stalled.events["variables"][0].startswith("meter")


def test_two_spikes_in_a_short_series_are_two_short_events():
    table = growing(200, seed=0, freq="W", season=52)
    table.loc[[100, 120], "sales"] *= 2
    worst = detect(table).events[:2].sort_values("start")
    spikes = table["time"][[100, 120]].to_numpy()
    assert ((worst["start"] <= spikes) & (spikes <= worst["end"]) & (worst["steps"] < 10)).all()


def test_normal_data_shows_a_shift_that_fills_the_whole_file(adapted, capsys):
    table = plant(600, seed=6).assign(heat=lambda table: table["heat"] + 30)
    assert detect(table).scores["anomaly"].mean() < 0.05
    assert "compared with itself" in capsys.readouterr().err
    found = detect(table, model=adapted)
    assert found.scores["anomaly"].mean() > 0.9 and found.events["variables"][0] == "heat"
    assert "unlike the normal data" in capsys.readouterr().err


def test_gaps_are_no_fault_and_get_no_score():
    table = plant(1000, seed=7)
    table.loc[300:380, ["flow", "power", "heat"]] = table.loc[700:760, "flow"] = np.nan
    scores = detect(table, anomaly_ratio=0.001).scores
    assert scores["score"].isna().to_numpy().nonzero()[0].tolist() == [*range(300, 381)]
    assert not scores["anomaly"][np.r_[288:393, 688:773]].any() and scores["anomaly"].sum() <= 2


@pytest.mark.parametrize("rows", [1, 5, 40])
def test_short_and_constant_series_are_scored_with_a_warning(rows, capsys):
    found = detect(plant(rows, seed=8).assign(heat=3.0), frequency="h")
    assert np.isfinite(found.scores["score"]).all() and (found.events["severity"] < 1.5).all()
    assert "say little of what is normal" in capsys.readouterr().err


def test_the_command_writes_scores_events_and_a_plot_in_the_inputs_own_terms(cli, tmp_path):
    broken = faulty("spike")[0]
    table = pd.concat([plant(500, 9).assign(pump=7), broken.assign(pump=8)])
    code, out, _ = cli(
        "detect",
        write_csv(tmp_path / "a.csv", table),
        "--model",
        MODEL,
        "--id",
        "pump",
        "--output",
        tmp_path / "s.csv",
    )
    assert code == 0 and "flow" in out
    scores, events = pd.read_csv(tmp_path / "s.csv"), pd.read_csv(tmp_path / "s-events.csv")
    assert [*scores][:4] == ["pump", "time", "score", "anomaly"] and len(scores) == len(table)
    assert [*events] == ["pump", "start", "end", "steps", "variables", "reason", "severity"]
    assert events.loc[0, ["pump", "reason"]].tolist() == [8, "spike"]
    assert events["steps"][0] < 10 and (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_events_are_timed_by_a_column_of_plain_numbers():
    table = faulty("spike")[0].drop(columns="time").assign(step=np.arange(1200) * 5 + 1000)
    assert detect(table, time="step").events["start"][0] == pytest.approx(4000, abs=40)


def test_the_papers_network_names_the_variable_too(pretrained):
    table = plant(600, seed=10)
    table.loc[400, "heat"] = 200
    assert detect(table, model=pretrained, context=48).events["variables"][0] == "heat"


HEAVY_TAILS = {
    "pareto": lambda random, steps: random.pareto(1.5, steps),
    "student": lambda random, steps: random.standard_t(2, steps),
    "bursts": lambda random, steps: lfilter([1], [1, -0.8], random.standard_t(3, steps)),
}


@pytest.mark.parametrize("kind", HEAVY_TAILS)
def test_heavy_tails_raise_under_twice_the_asked_rate(kind):
    series = [
        pd.DataFrame({"id": seed, "y": HEAVY_TAILS[kind](np.random.default_rng(seed), 1500)})
        for seed in range(4)
    ]
    shares = detect(pd.concat(series), id="id").scores.groupby("id")["anomaly"].mean()
    assert shares.mean() < 0.02 and shares.max() < 0.04


def test_a_lasting_fault_is_found_among_spikes():
    values = np.random.default_rng(0).lognormal(0, 1, 1500)
    values[FAULT] *= 4
    flagged = detect(pd.DataFrame({"y": values})).scores["anomaly"].to_numpy()
    assert flagged[FAULT].mean() > 0.7 and np.delete(flagged, FAULT).mean() < 0.02
