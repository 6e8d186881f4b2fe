"""A run on Ray whose S3 fails for 30 s while it reads and while it saves, and whose MLflow fails for as long.

It starts both servers on 127.0.0.1, and compares the run with an undisturbed one.
"""

import os
import sys
import tempfile
from pathlib import Path

import torch
from shared import OVERRIDES

import tsloom
from tsloom.common.storage import Location
from tsloom.config.job import Cluster
from tsloom.models.folder import read_weights
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.tracking.client import open_client

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.servers import Gate, free_port, mlflow_server, s3_environment, s3_server
from tests.support import mixed_job

SECONDS, STEPS = 30, 60


def main(folder: Path) -> None:
    settings = {
        "train.steps": STEPS,
        "train.checkpoint_every": 10,
        "train.log_every": 1,
        "model.dropout": 0.2,
    }
    job = mixed_job(folder, **settings, **{"train.export": "last", "cluster.workers": 2, "cluster.zero": 2})
    port = free_port()
    with s3_server("outages") as s3, mlflow_server(port, folder), Gate(port) as mlflow:
        # Without room in the cache, workers must fetch their shards themselves.
        os.environ.update(
            s3_environment(s3.url), TSLOOM_CACHE=str(folder / "cache"), TSLOOM_SHARD_CACHE_GB="0"
        )
        job |= {"store": "s3://outages/store", "tracking": {"uri": mlflow.url}}
        with Session(Cluster(workers=2)) as session:
            session.connect()
            calm = tsloom.train(job, OVERRIDES)
            s3.fail(0, at=lambda line: "stormy/job.yaml" in line)
            s3.fail(SECONDS, at=lambda line: line.startswith("GET") and ".arrow" in line)
            s3.fail(SECONDS, at=lambda line: "step-00000020/optimizer" in line)
            mlflow.fail(0, at=lambda line: "runs/update" in line)
            mlflow.fail(SECONDS, at=lambda line: "log-batch" in line)
            stormy = tsloom.train(job, ["output=s3://outages/stormy", *OVERRIDES])
        assert not s3.planned and not mlflow.planned, "An outage did not happen."
        weights = [read_weights(Location.of(result.model)) for result in (calm, stormy)]
        torch.testing.assert_close(*weights, rtol=0, atol=0)
        client = open_client(mlflow.url)
        losses = [
            [(metric.step, metric.value) for metric in client.get_metric_history(result.run_id, "train/loss")]
            for result in (calm, stormy)
        ]
        keys = [set(client.get_run(result.run_id).data.metrics) for result in (calm, stormy)]
        assert losses[0] == losses[1] and len(losses[1]) == STEPS and keys[0] == keys[1]
        print(f"Refused: {s3.refused} requests to S3, {mlflow.refused} to MLflow.")
        print(f"The weights are bit-identical, and all {STEPS} losses and {len(keys[1])} metrics arrived.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
