import socket
import subprocess

import pytest

from tests.support import command, own_cluster_environment
from tsloom import doctor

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
