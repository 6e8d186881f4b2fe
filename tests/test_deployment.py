"""The files in cluster/, as far as one machine can check them."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pytest
import requests
import yaml

import tsloom
from tests.servers import QUIET, free_port, postgresql, running
from tests.support import own_cluster_environment, waves
from tsloom.common.storage import Location
from tsloom.runtime.ray.internals import _groups_in
from tsloom.runtime.tracking.client import open_client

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


@pytest.mark.slow
def test_the_aws_template_makes_the_profiles_that_the_vm_launcher_names(s3):
    """moto, which serves the tests' S3, plays CloudFormation and IAM too."""
    import boto3

    stacks, iam = (boto3.client(name, "us-east-1", endpoint_url=s3.url) for name in ("cloudformation", "iam"))
    stacks.create_stack(
        StackName="tsloom",
        TemplateBody=(CLUSTER / "aws-roles.yaml").read_text(),
        Parameters=[{"ParameterKey": "Bucket", "ParameterValue": "tests"}],
        Capabilities=["CAPABILITY_NAMED_IAM"],
    )
    roles, rights = {}, {}
    for kind, group in yaml.safe_load((CLUSTER / "vms.yaml").read_text())["available_node_types"].items():
        profile = iam.get_instance_profile(
            InstanceProfileName=group["node_config"]["IamInstanceProfile"]["Name"]
        )
        (roles[kind],) = profile["InstanceProfile"]["Roles"]
        role = {"RoleName": roles[kind]["RoleName"]}
        rights[kind] = {
            action: statement["Resource"]
            for name in iam.list_role_policies(**role)["PolicyNames"]
            for statement in iam.get_role_policy(**role, PolicyName=name)["PolicyDocument"]["Statement"]
            for action in np.atleast_1d(statement["Action"])
        }
    assert rights["gpu"]["s3:PutObject"] == rights["head"]["s3:PutObject"] == "arn:aws:s3:::tests/*"
    assert all(action.startswith("s3:") for action in rights["gpu"])
    assert {"ec2:RunInstances", "ec2:TerminateInstances", "ec2:CreateTags"} <= rights["head"].keys()
    assert rights["head"]["iam:PassRole"] == roles["gpu"]["Arn"]
    parameter = group["node_config"]["ImageId"].removeprefix("resolve:ssm:")
    assert fnmatch(f"arn:aws:ssm:us-east-1::parameter{parameter}", rights["head"]["ssm:GetParameters"])


def mlflow_container():
    deployment = next(yaml.safe_load_all((CLUSTER / "mlflow.yaml").read_text()))
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    return container


@pytest.mark.parametrize("scheme", ["postgresql", "postgresql+psycopg2"])
def test_the_mlflow_pod_installs_the_driver_that_sqlalchemy_takes(scheme):
    from sqlalchemy import make_url

    installed = shlex.split(mlflow_container()["args"][0].partition("&&")[0])
    names = {re.match(r"[\w-]+", word)[0].removesuffix("-binary") for word in installed}
    assert make_url(f"{scheme}://").get_driver_name() in names


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the pod's command is for sh")
def test_the_mlflow_pods_command_serves_a_training_run_from_postgresql(tmp_path, s3, monkeypatch):
    """Its pip finds all that it asks for installed. Only the address and the number of workers differ."""
    import psycopg

    container, port, password = mlflow_container(), free_port(), "twelve-characters"
    with postgresql("mlflow", "mlflow_users") as database_port, (tmp_path / "log").open("w") as log:
        database = f"postgresql://tests:secret@127.0.0.1:{database_port}"
        # The example in the file's comment.
        lines = re.findall(r"^#   (.*)$", (CLUSTER / "mlflow.yaml").read_text(), re.MULTILINE)
        example = "\n".join(lines).replace("postgresql://USER:PASSWORD@HOST", database)
        (tmp_path / "basic_auth.ini").write_text(example.replace("AT-LEAST-12-CHARACTERS", password))
        environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW")}
        environment |= QUIET | {each["name"]: each["value"] for each in container["env"]}
        environment |= {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "PIP_NO_INDEX": "1",
            "PIP_DRY_RUN": "1",
            "MLFLOW_AUTH_CONFIG_PATH": str(tmp_path / "basic_auth.ini"),
            "MLFLOW_FLASK_SERVER_SECRET_KEY": "for-tests",
            "MLFLOW_BACKEND_STORE_URI": f"{database}/mlflow",
            "MLFLOW_ARTIFACTS_DESTINATION": "s3://tests/pod",
        }
        words = [*container["command"], f"{container['args'][0]} --host 127.0.0.1 --port {port} --workers 1"]
        with running(words, environment, port, log, cwd=tmp_path):
            uri = f"http://127.0.0.1:{port}"
            assert requests.get(f"{uri}/api/2.0/mlflow/experiments/get?experiment_id=0").status_code == 401
            monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "admin")
            monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", password)
            settings = [f"tracking.uri={uri}", "tracking.register_as=pump", "train.batch_size=2"]
            tsloom.adapt("base", waves(300, 1), settings, output=tmp_path / "run", steps=2, horizon=8)
            assert open_client(uri).get_model_version("pump", "1").status == "READY"
        with psycopg.connect(f"{database}/mlflow") as connection:
            assert connection.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)]
            assert connection.execute("SELECT key FROM metrics WHERE key LIKE '%loss%'").fetchall()
    assert Location.of("s3://tests/pod").children()
