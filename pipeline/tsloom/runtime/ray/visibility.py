"""Checking, before any work, that a cluster's nodes can see the paths of a job."""

import os
import uuid
from pathlib import Path

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.data.store.ingest import store_root
from tsloom.io.reader import source_files
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.tracking.client import database_file, tracking_uri

# `tsloom submit` sets this. The folder of a submitted job is a copy, which Ray deletes afterwards.
SUBMITTED = "TSLOOM_SUBMITTED"


def check_visibility(job: Job, output: Location, session: Session) -> None:
    if not session.address:
        return
    if database := database_file(tracking_uri(job.tracking.uri, output)):
        if is_shipped(Location.of(database)):
            raise UserError(
                "The job would log to a SQLite file in its temporary folder on the head node, which nobody "
                "could read. Set tracking.uri or MLFLOW_TRACKING_URI to an MLflow server."
            )
        notice(f"MLflow logs to {database}, which only machines that share that folder can read.")
    session.connect()
    paths = {"output": probe_file(output), "store": probe_file(store_root(job.store))}
    try:
        for probe in paths.values():
            probe.write("")
        # One file speaks for its folder, which may hold a thousand datasets.
        folders = set()
        for number, options in enumerate(job.datasets):
            place = Location.of(options.path)
            if not options.is_synthetic and not is_shipped(place) and place.parent not in folders:
                folders.add(place.parent)
                paths[f"datasets.{number}.path"] = source_files(options.source)[0]
        _look_from_each_node(paths)
    finally:
        paths["output"].delete()
        paths["store"].delete()


def probe_file(folder: Location) -> Location:
    """A name for a trial write. It is in the nearest folder that exists, so that none is left behind."""
    while folder.is_local and not folder.exists():
        folder = folder.parent
    return folder / f".probe-{uuid.uuid4().hex}"


def is_shipped(place: Location) -> bool:
    return SUBMITTED in os.environ and Path(place.uri).is_relative_to(Path.cwd())


def _look_from_each_node(paths: dict[str, Location]) -> None:
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
    look = ray.remote(num_cpus=0)(_unseen)
    looks = [
        look.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)).remote(
            paths
        )
        for node in nodes
    ]
    for node, unseen in zip(nodes, ray.get(looks), strict=True):
        if unseen:
            raise UserError(
                f"The node {node['NodeManagerAddress']} cannot see `{unseen[0]}`, "
                f"under {paths[unseen[0]].parent}. "
                "Use a folder that all nodes mount, or an s3:// path for which all nodes have credentials."
            )


def _unseen(paths: dict[str, Location]) -> list[str]:
    def seen(place: Location) -> bool:
        try:
            return place.exists()
        except (OSError, UserError):
            return False

    return [key for key, place in paths.items() if not seen(place)]
