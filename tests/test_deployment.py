"""The files in cluster/, as far as one machine can check them."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from tests.support import own_cluster_environment
from tsloom.runtime.ray.internals import _groups_in

CLUSTER = Path(__file__).parents[1] / "cluster"


def test_the_vm_launcher_file_fits_rays_schema_and_tells_its_limit():
    import jsonschema
    import ray

    schema = json.loads((Path(ray.__file__).parent / "autoscaler/ray-schema.json").read_text())
    config = yaml.safe_load((CLUSTER / "vms.yaml").read_text())
    assert list(jsonschema.Draft7Validator(schema).iter_errors(config)) == []
    assert all(group["node_config"]["ImageId"] for group in config["available_node_types"].values())
    assert _groups_in(CLUSTER / "vms.yaml") == [({"CPU": 0}, 1), ({"CPU": 8, "GPU": 1}, 8)]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Slurm runs on Linux")
@pytest.mark.parametrize(
    ("srun", "code", "said"),
    [('shift 3; exec "$@"', 0, "tsloom train at 127.0.0.1:"), ("exit 1", 1, "did not start")],
)
def test_the_slurm_script_ends_whatever_tmpdir_is(tmp_path, srun, code, said):
    """Slurm's commands are stood in for, on an allocation of this machine alone. Ray is real."""
    commands = {"srun": srun, "scontrol": "echo 127.0.0.1", "tsloom": 'echo "tsloom $1 at $RAY_ADDRESS"'}
    for name, text in commands.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    # Without this file Ray probes cloud metadata addresses.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    environment = own_cluster_environment(
        PATH=os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]]),
        HOME=str(tmp_path),
        TMPDIR=str(tmp_path),
        SLURM_JOB_ID=str(os.getpid()),
        SLURM_JOB_NODELIST="here",
        SLURM_CPUS_PER_TASK="1",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    )
    with (tmp_path / "log").open("w") as log:
        words = ["bash", CLUSTER / "slurm.sbatch", "train"]
        job = subprocess.Popen(words, env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        assert job.wait(300) == code and said in (tmp_path / "log").read_text(), (
            tmp_path / "log"
        ).read_text()
    finally:
        # As Slurm does when the script has ended.
        with suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)
        shutil.rmtree(f"/tmp/ray-{os.getpid()}", ignore_errors=True)
