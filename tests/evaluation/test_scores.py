"""Testing on rows that a model was trained on."""

import json

import pandas as pd
import pytest

import tsloom
from tests.support import TINY, metrics_of, train_here, waves, write_csv, write_ts

SIZES = {"context": 32, "horizon": 16}


def test_the_overlap_is_in_the_output_the_metrics_and_the_report(cli, pretrained, tmp_path):
    # Pretraining had the first 420 rows, and this copy is tested on rows 360 to 450.
    cut = tmp_path / "export.parquet"
    pd.read_csv(pretrained.parent / "table.csv")[:450].round(3).to_parquet(cut)
    sizes = ["--context", 32, "--horizon", 16]
    _, out, err = cli("evaluate", pretrained, cut, *sizes, "--json")
    assert json.loads(out)["seen_in_training"] == pytest.approx(60 / 90)
    assert "66.7% of the test rows overlap" in err

    _, out, err = cli("adapt", pretrained, cut, *sizes, "--steps", 1, "--output", tmp_path / "run")
    dataset = json.loads((tmp_path / "run/metrics.json").read_text())["datasets"]["export"]
    assert dataset["test"]["seen_in_training"] == dataset["test_before"]["seen_in_training"] == 60 / 90
    assert "seen_in_training" in out
    assert all("66.7% of the test rows" in text for text in (err, (tmp_path / "run/report.html").read_text()))
    assert dataset["protocol"]["start"] == "2024-01-16T00:00:00"
    assert set(pd.read_csv(tmp_path / "run/series.csv").variable) == {"v0", "v1", "v2"}


@pytest.mark.parametrize("file", ["table.csv", "collection.tsf"])
def test_the_split_of_training_has_no_overlap_and_another_has(pretrained, file):
    assert "seen_in_training" not in tsloom.evaluate(pretrained, pretrained.parent / file)
    other = tsloom.evaluate(pretrained, pretrained.parent / file, split=[0.4, 0.1, 0.5], dataset="none")
    assert other["seen_in_training"] == pytest.approx(0.4, abs=0.01)


def test_resampling_does_not_hide_it(pretrained):
    options = {"resample": "2h", "split": [0.4, 0.1, 0.5]}
    scores = tsloom.evaluate(pretrained, pretrained.parent / "table.csv", **options)
    assert scores["seen_in_training"] == pytest.approx(0.4, abs=0.01)


@pytest.mark.slow
def test_a_run_can_overlap_with_itself(tmp_path):
    whole, start = write_csv(tmp_path / "a.csv", waves()), write_csv(tmp_path / "b.csv", waves()[:300])
    cases = write_ts(tmp_path / "c.ts")
    entries = [{"path": whole, **SIZES}, {"path": start, **SIZES}, {"path": cases, "test": cases}]
    job = {"output": str(tmp_path / "run"), "model": TINY, "objective": "supervised", "train": {"steps": 0}}
    scores = metrics_of(train_here(job, datasets=entries))
    seen = {name: dataset["test"].get("seen_in_training") for name, dataset in scores.items()}
    assert seen == {"a": None, "b": 1, "c": pytest.approx(0.875, abs=0.06)}
