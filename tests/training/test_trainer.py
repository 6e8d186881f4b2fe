import json

import pandas as pd
import pytest
import torch
from safetensors.torch import load_file

from tests.support import CPU, Recorder, exported, mixed_job, run_of, train_here
from tsloom.common.errors import Interrupted, TsloomError
from tsloom.config.job import Train
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.training.schedule import learning_rate
from tsloom.training.worker import work


def assert_identical(left, right):
    torch.testing.assert_close(exported(left), exported(right), rtol=0, atol=0)


def test_validation_loss_falls_on_each_dataset(pretrained):
    datasets = json.loads((pretrained / "metrics.json").read_text())["datasets"]
    assert list(datasets) == ["table", "collection", "cases"]
    for dataset in datasets.values():
        assert dataset["validation"]["loss"] < dataset["validation_before"]["loss"]


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["masked", "supervised"])
def test_changing_test_rows_changes_nothing_in_training(tmp_path, objective):
    job = mixed_job(tmp_path, objective=objective, **{"train.steps": 12})
    first = train_here(job)
    table = pd.read_csv(tmp_path / "table.csv")
    table.iloc[480:, 1:] *= -50
    table.to_csv(tmp_path / "table.csv", index=False)
    second = train_here(job, output=str(tmp_path / "second"))
    assert_identical(first, second)
    before, after = (
        json.loads((run.folder / "metrics.json").read_bytes())["datasets"]["table"] for run in (first, second)
    )
    assert before["validation"] == after["validation"]
    assert before["test"] != after["test"]


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["fp32", "bf16", "fp16"])
def test_a_resumed_run_is_bit_identical_with_dropout_on(tmp_path, precision):
    settings = {
        "train.accumulate": 2,
        "train.log_every": 1,
        "train.export": "last",
        "train.precision": precision,
    }
    job = mixed_job(tmp_path, **settings, **{"model.dropout": 0.2})
    with pytest.raises(Interrupted, match="step 3"):
        train_here(job, Recorder(stop_at=3))
    channel = Recorder()
    resumed = train_here(job, channel)
    assert [event.step for event in channel.events if event.kind == "trained"] == [4, 5, 6]
    assert_identical(resumed, train_here(job, output=str(tmp_path / "straight")))


@pytest.mark.slow
def test_the_model_that_validates_best_is_exported(tmp_path):
    run = train_here(
        mixed_job(tmp_path, **{"train.lr": 3.0, "train.validate_every": 2, "train.schedule": "constant"})
    )
    assert json.loads((run.folder / "metrics.json").read_bytes())["exported_step"] == 0


def test_a_non_finite_loss_stops_with_the_step_and_the_dataset(tmp_path):
    run = run_of(mixed_job(tmp_path, **{"cluster.engine": "torch"}))
    sampler = run.sampler()

    def poisoned(step):
        arrays = sampler.batch(step)
        return arrays | {"target": arrays["target"] * (1e30 if step == 3 else 1)}

    name = run.datasets[sampler.draw(3)[0]].info.name
    with pytest.raises(TsloomError, match=f"at step 4, on dataset {name}"):
        work(run, lambda steps: map(poisoned, steps), Recorder(), SINGLE_PROCESS, CPU)
    assert [child.name for child in (run.folder / "checkpoints").children()] == ["step-00000000"]


def test_schedules():
    cosine = Train(steps=110, lr=1.0, warmup=10)
    assert [learning_rate(cosine, step) for step in (0, 9, 10, 60)] == pytest.approx([0.1, 1, 1, 0.5])
    stepped = Train(steps=100, lr=1.0, warmup=0.1, schedule="step")
    assert [learning_rate(stepped, step) for step in (4, 59, 60, 85)] == pytest.approx([0.5, 1, 0.1, 0.01])


@pytest.mark.slow
def test_one_supervised_model_learns_all_four_tasks(tmp_path):
    job = mixed_job(tmp_path, objective="supervised", **{"train.steps": 120, "train.lr": 0.01})
    job["datasets"] += [job["datasets"][0] | {"name": task, "task": task} for task in ("impute", "anomaly")]
    run = train_here(job)
    for name, scores in json.loads((run.folder / "metrics.json").read_bytes())["datasets"].items():
        assert scores["validation"]["loss"] < 0.9 * scores["validation_before"]["loss"], name
    assert not any(name.startswith("echo_tower") for name in exported(run))


@pytest.mark.slow
def test_task_weights_scale_the_gradients_of_their_task(tmp_path):
    def moments(weight):
        settings = {"train.steps": 1, "train.clip": 0, "train.task_weights.classify": weight}
        job = mixed_job(tmp_path, objective="supervised", output=str(tmp_path / str(weight)), **settings)
        run = train_here(job, **{"train.accumulate": 3})
        saved = load_file(run.folder.uri + "/checkpoints/step-00000001/optimizer-0.safetensors")
        return saved["exp_avg.classes.of_cases.trained@0"], saved["exp_avg.gen_tower.unpatch.weight@0"]

    (classes, values), (weighted_classes, weighted_values) = moments(1), moments(3)
    torch.testing.assert_close((weighted_classes, weighted_values), (3 * classes, values))
