from pathlib import Path

import pytest
import torch
import yaml

import tsloom
from tests.support import CPU, mixed_job, run_of
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.models.batch import Batch
from tsloom.runtime.ray.cluster import Session
from tsloom.training.engines.plain import Engine
from tsloom.training.setup import starting_model


@pytest.fixture(autouse=True)
def _no_ray(monkeypatch):
    monkeypatch.setattr(Session, "connect", lambda _: pytest.fail("It started Ray"))


@pytest.mark.slow
def test_it_prints_the_mix_the_memory_and_the_resources_and_starts_nothing(cli, tmp_path):
    cluster = {"workers": 4, "device": "gpu", "zero": 2, "address": "127.0.0.1:1"}
    job = mixed_job(tmp_path, cluster=cluster, **{"datasets.0.weight": 2})
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    code, out, err = cli("train", tmp_path / "job.yaml", "--dry-run")
    assert code == 0, err
    assert out.splitlines()[1].split()[:6] == ["table", "forecast", "373", "50%", "6", "2"]
    assert "Training, in all:" in out and "4, each with 1 CPU and a GPU" in out and "ZeRO-2" in out
    assert not (tmp_path / "run").exists()


def test_the_estimate_is_what_a_step_holds(tmp_path):
    job = mixed_job(tmp_path, objective="supervised", **{"cluster.engine": "torch"})
    job["datasets"] = job["datasets"][:1]
    run, memory = run_of(job), tsloom.dry_run(job).memory
    engine, loader = Engine(starting_model(run), run.job, SINGLE_PROCESS, CPU), run.datasets[0].train
    assert memory.optimizer == sum(
        shard.values.nbytes for shard in engine.shards() if shard.part == "optimizer"
    )
    assert memory.weights == memory.gradients == sum(tensor.nbytes for tensor in engine.model.parameters())
    saved = []
    with torch.autograd.graph.saved_tensors_hooks(lambda tensor: saved.append(tensor), lambda _: None):
        engine.model(Batch.of(run.sampler().batch(0), loader, loader.info.name, CPU))
    storages = {tensor.untyped_storage().data_ptr(): tensor.untyped_storage().nbytes() for tensor in saved}
    for parameter in engine.model.parameters():
        storages.pop(parameter.untyped_storage().data_ptr(), None)
    assert memory.activations == pytest.approx(sum(storages.values()), rel=0.3)


def test_a_backbone_the_size_of_phi_2_fits_eight_small_gpus(tmp_path):
    phi = {"model_type": "phi", "hidden_size": 2560, "intermediate_size": 10240, "num_attention_heads": 32}
    job = mixed_job(
        tmp_path, model={"kind": "ltsm", "layers": 32, "architecture": phi | {"num_key_value_heads": 32}}
    )
    job["datasets"] = job["datasets"][:1]
    savings = dict.fromkeys(["offload_optimizer", "bf16_weights", "activation_checkpointing"], True)
    plain, saving = (
        tsloom.dry_run(job, {"train.precision": "bf16", "cluster": {"workers": 8, **keys}}).memory
        for keys in ({}, {"zero": 3, **savings})
    )
    assert plain.parameters > 2.5e9 and plain.training > 40e9
    assert saving.training < 3e9 and saving.activations < plain.activations / 5


@pytest.mark.slow
def test_the_gpu_job_scales_by_its_workers_alone():
    job = Path(__file__).parents[2] / "jobs/units-base-gpu.yaml"
    plan = tsloom.dry_run(job, {"cluster.workers": 256})
    assert plan.resources["Workers"].startswith("256, each with 1 CPU and a GPU")
    assert plan.memory.activations
