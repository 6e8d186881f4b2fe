"""`submit` and `jobs`, against a Ray head with a token that the tests start on this machine."""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

import tsloom
from tests.servers import free_port, running
from tests.support import command, waves, write_csv
from tsloom.api.training.submit import _PACKERS
from tsloom.runtime.submit.working_dir import WorkingDir

MODEL = """
import numpy as np, time, tsloom

class Last:
    levels, max_context = (), 8

    def forecast(self, inputs):
        return tsloom.Prediction(point=np.repeat(inputs.past[inputs.is_target, -1:], inputs.horizon, axis=1))

def waiting():
    print("waiting", flush=True)
    time.sleep(600)
"""


@pytest.fixture
def sales(tmp_path, monkeypatch):
    """In a folder of its own, which is the working one, beside a model's code."""
    (folder := tmp_path / "home").mkdir()
    monkeypatch.chdir(folder)
    (folder / "mine.py").write_text(MODEL)
    tables = [waves(60, 1, seed).assign(shop=f"s{seed}", item=7) for seed in range(2)]
    write_csv(folder / "sales.csv", pd.concat(tables))
    return ["sales.csv", "--id", "shop,item", "--horizon", "3h"]


@pytest.fixture(scope="module")
def head():
    """Its URL and its token."""
    token, port = secrets.token_hex(32), free_port()
    # Ray's sockets need a short path.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
        # Without this file Ray probes cloud metadata addresses.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        environment = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")} | {
            "HOME": home,
            "PYTHONUNBUFFERED": "1",
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "RAY_AUTH_TOKEN": token,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            # The dashboard is a dozen processes, which start slowly on a busy machine.
            "RAY_DASHBOARD_STARTUP_TIMEOUT_S": "600",
            "RAY_DASHBOARD_SUBPROCESS_MODULE_WAIT_READY_TIMEOUT": "600",
            "RAY_agent_register_timeout_ms": "600000",
            "RAY_worker_register_timeout_seconds": "600",
        }
        words = [Path(sys.executable).with_name("ray"), "start", "--head", "--block", "--disable-usage-stats"]
        words += [
            "--num-cpus=1",
            "--object-store-memory=100000000",
            f"--temp-dir={home}",
            f"--dashboard-port={port}",
        ]
        words += [f"--port={free_port()}", f"--dashboard-agent-listen-port={free_port()}"]
        with (log := Path(home, "log")).open("w") as file, running(words, environment, log=file) as process:
            while "Ray runtime started" not in log.read_text():
                assert process.poll() is None, log.read_text()
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}", token


@pytest.fixture
def shell(head):
    """Runs the command in a process of its own, since Ray reads its token only once."""

    def run(*words, **variables):
        variables = {"RAY_API_SERVER_ADDRESS": head[0], "RAY_AUTH_TOKEN": head[1]} | variables
        environment = {name: value for name, value in (os.environ | variables).items() if value is not None}
        ended = subprocess.run(command(*words), env=environment, text=True, capture_output=True, timeout=600)
        return ended.returncode, ended.stdout, ended.stderr

    return run


@pytest.mark.slow
def test_a_forecast_is_followed_from_the_shell(shell, head, sales, tmp_path):
    output = tmp_path / "forecast.csv"
    code, job, said = shell(
        "submit", "--no-wait", "--", "forecast", *sales, "--model", "naive", "--output", output
    )
    job = job.strip()
    assert code == 0 and f"tsloom jobs logs {job} --follow" in said, said
    code, log, _ = shell("jobs", "logs", "--follow")
    assert code == 0 and "Wrote 6 rows" in log, log
    table = pd.read_csv(output)
    assert [*table][:4] == ["shop", "item", "date", "variable"] and set(table["shop"]) == {"s0", "s1"}
    status = json.loads(
        shell("jobs", "status", job, "--json", "--address", head[0], RAY_API_SERVER_ADDRESS=None)[1]
    )
    assert (status["id"], status["status"], status["exit_code"]) == (job, "succeeded", 0)


@pytest.mark.slow
def test_a_running_job_is_listed_and_stopped(shell, sales):
    job = shell("submit", "--no-wait", "--", "backtest", *sales, "--model", "mine.py:waiting")[1].strip()
    deadline = time.monotonic() + 300
    while "waiting\n" not in (log := shell("jobs", "logs", job)[1]):
        assert "Error" not in log and time.monotonic() < deadline, log
        time.sleep(3)
    assert shell("jobs")[1].splitlines()[1].split()[:2] == [job, "running"]
    code, status, _ = shell("jobs", "stop", job)
    assert code == 0 and "stopped" in status and "130" in status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({}, "has no job 'other'"),
        ({"RAY_AUTH_TOKEN": "wrong"}, "refused the token"),
        ({"RAY_AUTH_TOKEN": None}, "needs its token"),
    ],
)
def test_a_wrong_id_or_token_is_named(shell, tmp_path, variables, message):
    code, _, said = shell("jobs", "status", "other", HOME=str(tmp_path), **variables)
    assert code == 2 and message in said


@pytest.mark.parametrize("words", [["jobs"], ["submit", "--", "forecast", "sales.csv"]])
def test_with_nothing_listening_it_says_that_it_cannot_connect(cli, sales, monkeypatch, words):
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    # A port that is ours, but takes no connection.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        code, _, said = cli(words[0], "--address", f"http://127.0.0.1:{closed.getsockname()[1]}", *words[1:])
    assert code == 2 and "Cannot connect" in said and "token" not in said


def test_another_kind_of_server_is_no_dashboard(cli, tmp_path):
    words = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", port := free_port()]
    with running(words, os.environ, port, cwd=tmp_path):
        code, _, said = cli("jobs", "--address", f"http://127.0.0.1:{port}")
    assert code == 2 and "not as a Ray dashboard" in said


def test_a_backtest_runs_on_what_was_sent_alone(cli, sales, tmp_path):
    (sent := tmp_path / "sent").mkdir()
    options = {"id": ["shop", "item"], "model": ["mine.py:Last", "naive"], "json": True, "windows": 2}
    words = _PACKERS["backtest"](WorkingDir(sent), "sales.csv", "3h", **options)
    with chdir(sent):
        (tmp_path / "home").rename(tmp_path / "gone")
        code, printed, said = cli("backtest", *words)
        (tmp_path / "gone").rename(tmp_path / "home")
    assert code == 0, said
    result = json.loads(printed)
    mine, naive = result["models"].values()
    assert mine["mase"] == pytest.approx(naive["mase"]) and (result["horizon"], result["windows"]) == (3, 2)
    assert {(row["shop"], row["item"]) for row in result["series"]} == {("s0", 7), ("s1", 7)}


@pytest.mark.parametrize(
    ("name", "key"), [("forecast", "output"), ("detect", "output"), ("backtest", "report")]
)
def test_a_result_that_would_be_lost_is_refused(sales, tmp_path, name, key):
    with pytest.raises(tsloom.UserError, match="would be in the job's temporary folder"):
        _PACKERS[name](WorkingDir(tmp_path), "sales.csv", **{key: "result.csv"})
