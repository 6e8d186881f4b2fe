"""Clusters that scale from zero, under Ray's own autoscaler. Its fake provider starts local nodes."""

import contextlib
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import torch
import yaml

from tests.servers import free_port, running
from tests.support import command, mixed_job, own_cluster_environment

pytestmark = pytest.mark.slow

HEAD_ID = "f" * 51 + "00000"
NODE = {"CPU": 1, "GPU": 1, "object_store_memory": 100_000_000}


@contextlib.contextmanager
def autoscaling(apart):
    """A head without CPUs, which may start two GPU nodes. `apart` runs the autoscaler as KubeRay does."""
    port = free_port()
    address = f"127.0.0.1:{port}"
    config = {
        "cluster_name": "test",
        "max_workers": 2,
        "provider": {
            # Under its own name the provider wants a file of defaults that Ray's wheel lacks.
            "type": "external",
            "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
            "gcs_address": address,
            "launch_multiple": True,
            **dict.fromkeys(
                ["use_node_id_as_ip", "disable_node_updaters", "disable_launch_config_check"], True
            ),
        },
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "gpu": {"resources": NODE, "node_config": {}, "min_workers": 0, "max_workers": 2},
        },
        "idle_timeout_minutes": 30,
        "file_mounts": {},
        "cluster_synced_files": [],
        **{f"{key}_commands": [] for key in ("initialization", "setup", "head_setup", "worker_setup")},
        **{f"{key}_start_ray_commands": [] for key in ("head", "worker")},
    }
    # The paths of Ray's sockets must be short.
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home,
        contextlib.ExitStack() as stack,
    ):
        file, log = Path(home, "ray_bootstrap_config.yaml"), Path(home, "head.log")
        file.write_text(yaml.safe_dump(config))
        environment = own_cluster_environment(
            HOME=home,
            RAY_TMPDIR=home,
            RAY_AUTH_TOKEN=secrets.token_hex(32),
            RAY_USAGE_STATS_ENABLED="0",
            RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
            RAY_raylet_start_wait_time_s="300",
            RAY_FAKE_CLUSTER="1",
            RAY_enable_autoscaler_v2="1",
            AUTOSCALER_UPDATE_INTERVAL_S="1",
        )
        head = environment | dict.fromkeys(
            ["RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"], HEAD_ID
        )
        head["RAY_NODE_TYPE_NAME"] = config["head_node_type"]
        scaling = f"--autoscaling-config={file}"
        words = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--block", f"--port={port}"]
        words += ["--node-ip-address=127.0.0.1", "--num-cpus=0", "--object-store-memory=100000000"]
        words += ["--include-dashboard=false", "--no-monitor" if apart else scaling]
        process = stack.enter_context(running(words, head, port, stack.enter_context(log.open("w"))))
        while "Ray runtime started" not in log.read_text():
            assert process.poll() is None, log.read_text()
            time.sleep(0.2)
        if apart:
            monitor = [sys.executable, "-m", "ray.autoscaler.v2.monitor", f"--gcs-address={address}", scaling]
            stack.enter_context(running([*monitor, f"--logs-dir={home}"], environment))
        yield environment | {"RAY_ADDRESS": address}


def run(environment, *words):
    ended = subprocess.run(command(*words), env=environment, capture_output=True, text=True, timeout=600)
    return ended.returncode, ended.stderr


@pytest.fixture
def job(tmp_path):
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(mixed_job(tmp_path, **{"cluster.engine": "torch"})))
    return tmp_path / "job.yaml"


def test_a_job_waits_for_nodes_up_to_the_limit_in_the_autoscalers_file(job):
    with autoscaling(apart=False) as cluster:
        code, log = run(cluster, "train", job, "cluster.workers=3")
        assert code == 2 and "asks for 3 GPUs, but the cluster can give at most 2" in log, log
        code, log = run(cluster, "train", job, "cluster.workers=2", "cluster.device=cpu")
        assert code == 0 and "on 2 x cpu" in log, log
        assert "Waiting for 2 workers, each with 1 CPU. The nodes that are up have room for 0" in log


def test_where_the_limit_is_unknown_a_job_waits_for_its_gpus(job):
    with autoscaling(apart=True) as cluster:
        code, log = run(cluster, "train", job, "cluster.workers=2")
    assert "Waiting for the cluster to start a node" in log, log
    assert "Waiting for 2 workers, each with 1 CPU and a GPU. The nodes that are up have room for 1" in log, (
        log
    )
    if not torch.cuda.is_available():
        # Both nodes came, and their GPUs are only advertised.
        assert code == 2 and "torch cannot use" in log, log
