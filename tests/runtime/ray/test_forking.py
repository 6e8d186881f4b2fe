import json
import os
import subprocess
import sys

import psutil
import pytest

from tsloom.runtime.ray import fork_server
from tsloom.runtime.ray.forking import can_fork, serving_forks

pytestmark = pytest.mark.skipif(not can_fork(), reason="Workers are forked only on Linux without a GPU")
WORKER = """
import json, os, sys
print(json.dumps([os.getpid(), "wave" in sys.modules, sys.argv[1:], os.environ["COLOUR"]]), flush=True)
input()
"""


@pytest.fixture
def launch(tmp_path):
    """Starts a worker as Ray would. Gives the process that Ray sees, then what the worker reports."""

    def launch(**variables):
        (script := tmp_path / "worker.py").write_text(WORKER)
        context = f"--serialized-runtime-env-context={json.dumps({'env_vars': variables})}"
        words = [sys.executable, fork_server.__file__, script, "--port=1", context, "--language=PYTHON"]
        stand_in = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        started.append(stand_in)
        return stand_in, *json.loads(stand_in.stdout.readline())

    started, before = [], os.environ.get(fork_server.ADDRESS)
    with serving_forks(["wave", "no_such_module"]):
        yield launch
    assert os.environ.get(fork_server.ADDRESS) == before
    for stand_in in started:
        stand_in.kill()
        stand_in.communicate()


@pytest.mark.slow
def test_a_forked_worker_has_the_imports_and_its_own_arguments_and_environment(launch):
    assert launch(COLOUR="red")[2:] == (True, ["--port=1"], "red")
    assert launch(COLOUR="blue")[-1] == "blue"


@pytest.mark.slow
def test_a_worker_and_its_stand_in_end_together(launch):
    stand_in, worker, *_ = launch(COLOUR="red")
    psutil.Process(worker).kill()
    stand_in.wait(30)
    stand_in, worker, *_ = launch(COLOUR="red")
    process = psutil.Process(worker)
    stand_in.kill()
    process.wait(30)
    assert not process.is_running()


@pytest.mark.slow
def test_a_worker_with_another_python_path_starts_as_usual(launch, tmp_path):
    stand_in, *report = launch(COLOUR="red", PYTHONPATH=str(tmp_path))
    assert report == [stand_in.pid, False, ["--port=1"], "red"]
