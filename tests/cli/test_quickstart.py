"""The quickstart as a user runs it: a process of its own, with a Ray of its own."""

import contextlib
import ipaddress
import json
import signal
import subprocess
import time

import psutil
import pytest

from tests.support import command, own_cluster_environment, waves, write_csv

pytestmark = pytest.mark.slow


class Watched:
    """A command, with every process that it starts and every address that those use."""

    def __init__(self, folder, *arguments):
        home = folder / "home"
        home.mkdir(exist_ok=True)
        environment = own_cluster_environment(HOME=str(home))
        for name in (
            "RAY_AUTH_TOKEN",
            "TSLOOM_CACHE",
            "XDG_CACHE_HOME",
            "MLFLOW_TRACKING_URI",
            "TRITON_CACHE_DIR",
        ):
            environment.pop(name, None)
        self.log, self.processes, self.addresses = folder / "log", set(), set()
        with self.log.open("w") as log:
            self.main = psutil.Popen(
                command(*arguments), cwd=folder, env=environment, stdout=log, stderr=subprocess.STDOUT
            )

    def watch(self, until=None):
        while self.main.poll() is None and not (until and until in self.log.read_text()):
            with contextlib.suppress(psutil.Error):
                self.processes |= {self.main, *self.main.children(recursive=True)}
            ours = {process.pid for process in self.processes}
            for connection in psutil.net_connections():
                if connection.pid in ours:
                    self.addresses |= {end.ip for end in (connection.laddr, connection.raddr) if end}
            time.sleep(0.5)

    def assert_tidy(self):
        alive = [
            process for process in self.processes if process.is_running() and process.status() != "zombie"
        ]
        assert len(self.processes) > 3
        assert alive == []
        assert all(ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in self.addresses), (
            self.addresses
        )
        assert "Traceback" not in self.log.read_text()


def test_ctrl_c_checkpoints_and_a_second_launch_finishes(tmp_path):
    arguments = ("quickstart", "--output", "out", "train.steps=150")
    first = Watched(tmp_path, *arguments)
    first.watch(until="step 1/")
    first.main.send_signal(signal.SIGINT)
    first.watch()
    assert first.main.returncode == 130, first.log.read_text()
    first.assert_tidy()

    second = Watched(tmp_path, *arguments)
    second.watch()
    printed = second.log.read_text()
    assert second.main.returncode == 0, printed
    second.assert_tidy()
    for words in (
        "Resuming at step",
        "DeepSpeed",
        "zero-shot",
        "adapted",
        "report.html",
        "seasonal-naive",
        "mlflow ui",
        "NOAA",
        "only shows that the tools work",
    ):
        assert words in printed
    assert json.loads((tmp_path / "out/metrics.json").read_text())["steps"] == 150
    assert {path.name for path in (tmp_path / "home").iterdir()} <= {".cache"}
    assert {path.name for path in tmp_path.iterdir()} == {"home", "log", "out"}


def test_sigterm_checkpoints_although_ray_has_a_handler_of_its_own(tmp_path):
    write_csv(tmp_path / "waves.csv", waves())
    (tmp_path / "job.yaml").write_text("datasets: [{path: waves.csv, context: 32, horizon: 8}]")
    run = Watched(
        tmp_path, "train", "job.yaml", "output=out", "train.steps=99999", "train.checkpoint_every=9999"
    )
    run.watch(until="step 1/")
    run.main.terminate()
    run.watch()
    assert run.main.returncode == 130, run.log.read_text()
    assert "Writing a checkpoint" in run.log.read_text()
    run.assert_tidy()
