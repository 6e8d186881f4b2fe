import socket
import subprocess

import pytest
import torch

from tests.support import command, own_cluster_environment
from tsloom import doctor
from tsloom.runtime.ray import gpus

pytestmark = pytest.mark.slow


@pytest.fixture
def closed():
    """An address of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def findings(overrides, ok):
    return {check.name: check.finding for check in doctor(None, overrides) if check.ok == ok}


def test_by_default_it_contacts_nothing_and_leaves_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("It made a connection"))
    code, out, _ = cli("doctor")
    assert code == 0 and "torch 2." in out and "runs/mlflow.db" in out, out
    assert list(tmp_path.iterdir()) == []


def test_each_problem_comes_with_its_remedy(tmp_path, closed, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(
        "importlib.metadata.requires", lambda _: ["torch<1", "absent", "also; extra == 'dev'"]
    )
    (tmp_path / "file").touch()
    uri = f"http://me:hidden-word@{closed}"
    found = findings({"tracking.uri": uri, "output": tmp_path / "file/run"}, False)
    assert set(found) == {"versions", "mlflow", "output"}
    assert "torch<1 is needed" in found["versions"] and "absent is needed" in found["versions"]
    assert "also" not in found["versions"]
    assert "MLFLOW_TRACKING_URI" in found["mlflow"] and "hidden-word" not in found["mlflow"]
    assert "file/run" in found["output"] and "Set `output`" in found["output"]


def test_a_cluster_that_does_not_answer_is_a_problem(closed, tmp_path):
    """In a process of its own, since this one may already have joined the tests' Ray."""
    environment = own_cluster_environment(RAY_ADDRESS=closed)
    ended = subprocess.run(command("doctor"), env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 1
    assert f"PROBLEM Cannot reach {closed}" in ended.stdout and "RAY_ADDRESS" in ended.stdout


def test_a_job_that_the_machine_cannot_hold_exits_1(cli, tmp_path):
    (tmp_path / "job.yaml").write_text("datasets: [{path: a.csv}]\ncluster: {device: gpu, workers: 32}")
    code, out, _ = cli("doctor", tmp_path / "job.yaml")
    assert code == 1 and "asks for 32 GPUs" in out


def test_a_cluster_that_answers_is_described(ray_session):
    import ray

    address = ray.get_runtime_context().gcs_address
    cpus = int(ray.cluster_resources()["CPU"])
    assert f"{address} has {cpus} CPUs" in findings({"cluster.address": address}, True)["cluster"]


@pytest.mark.parametrize(
    ("cuda", "found", "visible", "problem"),
    [
        ("13.0", 1, None, "GPU 0 is counted, but torch for CUDA 13.0 cannot use it"),
        ("13.0", 0, None, "Torch finds 0 of 1 GPUs"),
        (None, 0, None, "built without CUDA"),
        ("13.0", 0, "", None),
    ],
)
def test_a_gpu_that_cannot_be_used_is_a_problem(tmp_path, monkeypatch, cuda, found, visible, problem):
    if torch.cuda.is_available():
        pytest.skip("this machine's GPU can be used")
    (tmp_path / "nvidia0").touch()
    monkeypatch.setattr(gpus, "DEVICES", tmp_path)
    monkeypatch.setattr(torch.version, "cuda", cuda)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: found)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    finding = findings({"output": tmp_path / "run"}, ok=not problem)["devices"]
    assert (problem or "GPUs: none") in finding and ("driver 580" in finding) == bool(problem)
