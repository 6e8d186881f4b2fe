import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import tsloom
from tests.support import later, waves, write_csv, write_ts
from tsloom.common.storage import Location
from tsloom.models.folder import read_weights
from tsloom.runtime.tracking.client import open_client

pytestmark = pytest.mark.slow

QUICK = {
    "train.lr": 0.003,
    "train.precision": "fp32",
    "train.batch_size": 8,
    "train.validation_windows": 32,
    "cluster.threads": 1,
}
SIZES = {"context": 32, "horizon": 16}


def adapt(model, data, output, overrides=(), steps=40, **options):
    return tsloom.adapt(model, data, QUICK | dict(overrides), output=output, steps=steps, **options)


def changed(before, after):
    old, new = (read_weights(Location.of(folder) / "model") for folder in (before, after))
    return {name for name in old if not torch.equal(old[name], new[name])}, set(new) - set(old)


@pytest.fixture(scope="module")
def sawtooth(tmp_path_factory):
    table = waves().assign(v0=np.arange(600) % 8, v1=np.arange(600) % 16 > 3).astype({"v1": float})
    return write_csv(tmp_path_factory.mktemp("new") / "sawtooth.csv", table)


@pytest.mark.parametrize("method", ["prompt", "full", "lora"])
def test_each_method_improves_and_moves_only_what_it_should(pretrained, sawtooth, tmp_path, method):
    result = adapt(pretrained, sawtooth, tmp_path, method=method, ratio=0.25, **SIZES)
    scores, (moved, added) = result.metrics["datasets"]["sawtooth"], changed(pretrained, tmp_path)
    assert scores["test"]["mse"] < scores["test_before"]["mse"]
    assert scores["train"]["windows"] == round(0.25 * 373)
    assert added == {"tokens.datasets.of_sawtooth.prompt", "tokens.datasets.of_sawtooth.gen"}
    assert bool(moved) == (method != "prompt")
    assert not any(name.startswith(("tokens.datasets", "cls_tower", "echo_tower")) for name in moved)
    if method == "lora":
        assert all(name.endswith(".weight") and "norm" not in name for name in moved)
    assert tsloom.evaluate(result.model, sawtooth) == pytest.approx(scores["test"])
    assert scores["test_before"]["mse"] == pytest.approx(
        tsloom.evaluate(pretrained, sawtooth, **SIZES)["mse"]
    )


def test_merged_lora_weights_score_what_the_adapters_did(pretrained, sawtooth, tmp_path):
    result = adapt(
        pretrained,
        sawtooth,
        tmp_path,
        {"train.validation_windows": None, "train.export": "last"},
        method="lora",
        **SIZES,
    )
    on_validation = tsloom.evaluate(result.model, sawtooth, split=[420, 0, 60])
    validated = result.metrics["datasets"]["sawtooth"]["validation"]
    assert on_validation["mse"] == pytest.approx(validated["mse"], rel=1e-4)


def test_adapting_never_returns_something_that_validates_worse(pretrained, sawtooth, tmp_path):
    result = adapt(
        pretrained, sawtooth, tmp_path, {"train.lr": 1.0, "train.warmup": 0}, steps=3, method="full", **SIZES
    )
    assert result.metrics["exported_step"] == 0
    assert changed(pretrained, tmp_path)[0] == set()
    verdict, logged = result.metrics["verdict"], open_client(result.tracking_uri).get_run(result.run_id).data
    assert (logged.tags["verdict"], logged.tags["mlflow.note.content"]) == (
        verdict["outcome"],
        verdict["text"],
    )
    assert logged.metrics["verdict/gain"] == verdict["gain"]
    assert f"Verdict: {verdict['outcome']}" in (tmp_path / "report.html").read_text()


def test_a_refit_learns_what_only_the_newest_rows_show(pretrained, sawtooth, cli, tmp_path):
    table = pd.read_csv(sawtooth)
    table.loc[480:, "v0"] = 7 - table.v0  # The teeth turn round in the test split.
    data, sizes = write_csv(tmp_path / "turning.csv", table), ["--context", 32, "--horizon", 16]
    words = ["adapt", pretrained, data, "--output", tmp_path / "run", "--steps", 80, *sizes]
    words += [f"{key}={value}" for key, value in QUICK.items()]

    def error_and_metrics(*flags):
        assert cli(*words, *flags)[0] == 0
        metrics = json.loads((tmp_path / "run/metrics.json").read_text())
        return tsloom.evaluate(tmp_path / "run", data), metrics

    (first, before), (second, after) = error_and_metrics(), error_and_metrics("--refit")
    assert second["mse"] < 0.98 * first["mse"]
    assert after["refit"] == {"steps": before["exported_step"], "rows": 600}
    assert after["datasets"]["turning"]["test"] == before["datasets"]["turning"]["test"]
    assert ("seen_in_training" in first, second["seen_in_training"]) == (False, 1)
    assert not list((tmp_path / "run").glob("refit*"))


def test_training_on_all_rows_says_what_it_skips(pretrained, sawtooth, tmp_path, capsys):
    result = adapt(pretrained, sawtooth, tmp_path, steps=1, split="1,0,0", **SIZES)
    assert "skips early stopping" in " ".join(capsys.readouterr().err.split())
    assert result.metrics["verdict"]["outcome"] == "not judged"


def test_an_adapted_model_knows_new_data_by_its_columns(pretrained, sawtooth, tmp_path, capsys):
    model = tsloom.load(
        adapt(pretrained, pd.read_csv(sawtooth), tmp_path, {"model.prompts": 5}, steps=2, **SIZES).model
    )
    assert len(model.predict(later(pd.read_csv(sawtooth, parse_dates=["date"])[:50]))) == 2 * 16
    assert "learnt from data" in capsys.readouterr().err
    with pytest.raises(tsloom.UserError, match="lacks 'v1'"):
        model.predict(waves(50, variables=1))


def test_a_model_can_be_adapted_again_to_a_dataset_of_the_same_name(pretrained, tmp_path):
    data = pretrained.parent / "table.csv"
    result = adapt(pretrained, data, tmp_path, steps=0, **SIZES)
    before = tsloom.evaluate(pretrained, data)["mse"]
    assert result.metrics["datasets"]["table"]["test"]["mse"] == pytest.approx(before)
    assert [info.name for info in tsloom.load(result.model).spec.infos][::3] == [
        "table (earlier)",
        "table",
    ]


@pytest.mark.parametrize("embeddings", ["trained", "averaged"])
def test_classification(pretrained, tmp_path, embeddings):
    data = write_ts(tmp_path / "gestures.ts", cases=80, seed=3)
    result = adapt(
        pretrained,
        data,
        tmp_path / "run",
        {"model.class_embeddings": embeddings, "train.lr": 0.005},
        steps=100,
        ratio=0.25,
    )
    scores = result.metrics["datasets"]["gestures"]
    assert scores["train"]["windows"] == 14
    assert scores["test"]["accuracy"] > 0.85
    labels = tsloom.predict(result.model, write_ts(tmp_path / "later.ts", cases=10, seed=4, lengths=(20, 60)))
    assert list(labels) == ["id", "label", "probability_fast", "probability_slow"]
    assert (labels.label == ["slow", "fast"] * 5).mean() > 0.85
    np.testing.assert_allclose(labels.probability_fast + labels.probability_slow, 1)


def test_imputation_fills_gaps_and_touches_nothing_else(pretrained, tmp_path):
    result = adapt(pretrained, waves(), tmp_path, task="impute", context=48, gap=10, method="full", steps=150)
    scores = result.metrics["datasets"]["data"]
    assert scores["test"]["mse"] < scores["baselines"]["interpolation"]["mse"]
    whole = waves(131, seed=9)
    gappy = whole.copy()
    gappy.loc[[0, *range(60, 70), 130], "v1"] = np.nan
    filled = tsloom.predict(result.model, gappy)
    pd.testing.assert_frame_equal(filled.where(gappy.notna()), gappy, check_exact=True, check_dtype=False)
    assert (filled.v1 - whole.v1).abs().max() < 2


def test_anomalies_with_labels_and_without(pretrained, tmp_path):
    table = waves(1000).assign(fault=0)
    table.loc[[850, 851, 940], ["v0", "fault"]] = [6, 1]
    labelled = adapt(
        pretrained, table, tmp_path / "a", task="anomaly", label="fault", context=48, method="full"
    )
    scores = labelled.metrics["datasets"]["data"]
    assert (
        min(scores["test"]["auc_pr"], scores["test"]["recall"], scores["baselines"]["z-score"]["auc_pr"])
        > 0.9
    )

    table = table.drop(columns="fault")
    flags = tsloom.predict(labelled.model, table)
    assert list(flags) == ["id", "timestamp", "score", "anomaly"]
    assert list(flags.timestamp) == list(table.date)
    assert set(flags.score.nlargest(3).index) == {850, 851, 940}
    assert flags.anomaly[[850, 851, 940]].all()

    unlabelled = adapt(pretrained, table, tmp_path / "b", task="anomaly", context=48, steps=2)
    assert unlabelled.metrics["datasets"]["data"]["test"].keys() == {"flagged", "loss", "windows"}


def test_no_test_value_reaches_the_threshold(pretrained, tmp_path):
    def threshold(table, name):
        result = adapt(pretrained, table, tmp_path / name, task="anomaly", context=48, steps=2)
        return tsloom.load(result.model).spec.infos[-1].threshold

    table = waves()
    first = threshold(table, "a")
    table.loc[480:, "v0"] *= 100
    assert threshold(table, "b") == first > 0


def test_a_job_file_adapts_to_several_datasets_on_two_workers(pretrained, sawtooth, tmp_path, ray_session):
    datasets = [{"path": sawtooth, **SIZES}, {"path": write_ts(tmp_path / "gestures.ts")}]
    (tmp_path / "job.yaml").write_text(yaml.safe_dump({"datasets": datasets}))
    alone, shared = (
        adapt(
            pretrained,
            tmp_path / "job.yaml",
            tmp_path / name,
            extra | {"train.export": "last"},
            steps=4,
            method="lora",
        )
        for name, extra in (("one", {}), ("two", {"cluster.workers": 2, "cluster.zero": 3}))
    )
    for name, scores in alone.metrics["datasets"].items():
        assert shared.metrics["datasets"][name]["test"] == pytest.approx(scores["test"], rel=1e-2, abs=1e-4)


def test_the_command_prints_before_after_and_baselines_without_ray(pretrained, sawtooth, tmp_path):
    arguments = [
        "adapt",
        str(pretrained),
        sawtooth,
        "--output",
        str(tmp_path),
        "--steps",
        "2",
        "--time-limit",
        "1e-9",
        "--ratio",
        "0.1",
    ]
    script = (
        "import atexit, sys; atexit.register(lambda: print({'ray', 'deepspeed'} & set(sys.modules)));"
        "from tsloom.cli.main import main; main()"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    for words in (
        "a random 10% of the training windows",
        "before",
        "after",
        "seasonal-naive",
        "linear",
        "starting model",
        "set()",
    ):
        assert words in printed
    assert json.loads((tmp_path / "metrics.json").read_text())["steps"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "promt"], "adapt.method"),
        (["--ratio", "5"], "ratio"),
        (["--ratio", "0.01", "--sampling", "last"], "Raise `ratio`"),
        (["--task", "classify"], "no class labels"),
        (["--task", "anomaly", "--label", "falt"], "'falt'"),
        (["model.width=32"], "model.width is 16 in the base model"),
    ],
)
def test_mistakes(cli, pretrained, sawtooth, tmp_path, arguments, message):
    code, _, err = cli("adapt", pretrained, sawtooth, "--output", tmp_path / "run", *arguments)
    assert code == 2
    assert message in err
