import json

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import run_of, train_here, write_csv, write_ts

pytestmark = pytest.mark.slow


def job(folder, **entry):
    return {"adapt": {"model": "base"}, "datasets": [entry], "output": str(folder / "run")}


def accuracy(run):
    (dataset,) = json.loads((run.folder / "metrics.json").read_bytes())["datasets"].values()
    return dataset["test"]["accuracy"]


def recording(seed=0):
    random = np.random.default_rng(seed)
    activity = np.repeat(["rest", "walk", "run"] * 4, random.integers(150, 220, 12))
    rate = pd.Series(activity).map({"rest": 0, "walk": 0.4, "run": 1.1})
    times = pd.date_range("2024-01-01", periods=len(activity), freq="s")
    return pd.DataFrame(
        {"time": times, "x": np.sin(rate.cumsum()) + random.normal(0, 0.2, len(rate)), "activity": activity}
    )


def test_classes_are_fitted_without_a_step_and_on_every_training_case(tmp_path):
    run = train_here(
        job(tmp_path, path=write_ts(tmp_path / "a.ts", 20), test=write_ts(tmp_path / "b.ts", seed=1))
    )
    assert (run.job.adapt.method, run.job.train.steps, len(run.datasets[0].train)) == ("head", 0, 20)
    assert accuracy(run) == 1
    labels = tsloom.predict(tmp_path / "run", write_ts(tmp_path / "c.ts", 6, seed=2, lengths=(25, 35)))
    assert labels["label"].tolist() == ["slow", "fast"] * 3
    assert labels.filter(like="probability").max(axis=1).between(0.7, 0.9999).all()


@pytest.mark.parametrize("method", ["full", "prompt", None])
def test_steps_can_be_asked_for_and_are_then_validated(tmp_path, method):
    changes = {"adapt.method": method, "train.steps": 2, "train.batch_size": 4}
    run = train_here(job(tmp_path, path=write_ts(tmp_path / "a.ts", 30)), **changes)
    assert len(run.datasets[0].validation) and accuracy(run) == 1


@pytest.mark.parametrize("change", [lambda x: x + 1.5, lambda x: 2 * x])
def test_classes_that_differ_only_in_level_or_in_scale_are_told_apart(tmp_path, change):
    cases = np.random.default_rng(0).normal(size=(80, 60))
    cases[1::2] = change(cases[1::2])
    table = pd.DataFrame({"id": np.arange(80).repeat(60), "x": cases.ravel()})
    table["label"] = np.where(table["id"] % 2, "b", "a")
    assert (
        accuracy(train_here(job(tmp_path, path=write_csv(tmp_path / "a.csv", table), task="classify"))) > 0.9
    )


def test_labels_that_mean_nothing_give_unsure_answers(tmp_path):
    table = pd.DataFrame({"id": np.arange(100).repeat(30), "x": np.random.default_rng(0).normal(size=3000)})
    file = write_csv(tmp_path / "a.csv", table.assign(label=np.where(table["id"] % 2, "b", "a")))
    train_here(job(tmp_path, path=file, task="classify"))
    new = table.assign(x=np.random.default_rng(1).normal(size=3000))
    assert tsloom.predict(tmp_path / "run", new).filter(like="probability").max(axis=1).mean() < 0.7


def test_a_recording_is_cut_within_its_classes_and_split_in_time(tmp_path):
    table = recording()
    dataset = run_of(
        job(tmp_path, path=write_csv(tmp_path / "a.csv", table), label="activity", context=40)
    ).datasets[0]
    rows = {}
    for split in (dataset.train, dataset.test):
        firsts = np.array([int(name.rpartition("@")[2]) for name in split.ids(split.windows.series)])
        labels = np.array(dataset.info.classes)[split.classes[split.windows.series]]
        assert (table["activity"].to_numpy()[firsts[:, None] + np.arange(40)] == labels[:, None]).all()
        rows[split is dataset.test] = pd.Series(firsts).groupby(labels)
    assert (rows[False].max() + 40 <= rows[True].min()).all()


@pytest.mark.parametrize("timed", [True, False])
def test_a_new_recording_gets_a_class_for_every_stretch(tmp_path, timed):
    known, new = (recording(seed) if timed else recording(seed).drop(columns="time") for seed in (0, 1))
    cut = {} if timed else {"case_steps": 32}
    run = train_here(job(tmp_path, path=write_csv(tmp_path / "a.csv", known), label="activity", **cut))
    assert accuracy(run) > 0.9
    labels = tsloom.predict(tmp_path / "run", new.drop(columns="activity"))
    new = new.set_index("time") if timed else new
    assert (labels["start"].iloc[0], labels["end"].iloc[-1]) == (new.index[0], new.index[-1])
    truth = [
        new["activity"].loc[start:end].mode()[0]
        for start, end in zip(labels["start"], labels["end"], strict=True)
    ]
    assert (labels["label"] == truth).mean() > 0.85
    assert tsloom.evaluate(tmp_path / "run", recording(2) if timed else known)["accuracy"] > 0.9
