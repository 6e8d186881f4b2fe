"""`tsloom doctor`."""

import platform
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import metadata

from packaging.requirements import Requirement

from tsloom import __version__
from tsloom.common.errors import TsloomError
from tsloom.common.storage import Location, cache_folder
from tsloom.config.job import Cluster, Job
from tsloom.config.loading import JobInput, Overrides, job_values
from tsloom.config.secrets import redacted
from tsloom.data.store.ingest import store_root
from tsloom.runtime.ray.cluster import Session, cores
from tsloom.runtime.ray.gpus import usable_cluster_gpus, usable_gpus
from tsloom.runtime.ray.resources import capacity, capacity_now, least_share
from tsloom.runtime.ray.visibility import probe_file
from tsloom.runtime.resolve import output_of
from tsloom.runtime.tracking.client import database_file, open_client, tracking_uri

_SHOWN = ("torch", "ray", "deepspeed", "mlflow", "transformers", "pyarrow")
_TORCH = "Install a build of torch that fits the GPU and its driver. CUDA 13 needs driver 580."


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    # What was found. When that is a problem, the remedy follows.
    finding: str


def doctor(job: JobInput | None = None, overrides: Overrides = ()) -> list[Check]:
    """Check this machine, and the cluster, tracker and folders that `job` or else the environment names.

    Every GPU does a small computation, here and on each node of the cluster that is up.

    Args:
        job: A job file, or its content as a dict.
        overrides: Changes to the job, as `dotted.key=value` strings or a dict.

    Returns:
        One `Check` for each thing that was looked at. Nothing is raised for one that fails.
    """
    parsed = Job.parse(*job_values(job or {"datasets": [{"path": "synthetic://1"}]}, overrides))
    output = output_of(parsed)
    folders = {
        "output": (output, "`output`"),
        "store": (store_root(parsed.store), "`store` or TSLOOM_CACHE"),
        "cache": (Location.of(cache_folder()), "TSLOOM_CACHE"),
        "temporary": (Location.of(tempfile.gettempdir()), "TMPDIR"),
    }
    return [
        _check("versions", _versions, "Install tsloom again, with `pip install -c constraints.txt .`"),
        _check("devices", _devices, _TORCH),
        *_cluster_checks(parsed.cluster),
        _check(
            "mlflow",
            partial(_mlflow, parsed.tracking.uri, output),
            "Check tracking.uri or MLFLOW_TRACKING_URI, the server and its login.",
        ),
        *(
            _check(name, partial(_writable, folder), f"Set {setting} to a folder that you may write to.")
            for name, (folder, setting) in folders.items()
        ),
    ]


def _check(name: str, look: Callable[[], str], remedy: str) -> Check:
    try:
        return Check(name, True, redacted(look()))
    except Exception as error:  # Whatever is broken, the other checks must still run.
        problem = (str(error) or type(error).__name__).splitlines()[0].rstrip(".")
        finding = f"{problem}." if remedy in f"{problem}." else f"{problem}. {remedy}"
        return Check(name, False, redacted(finding))


def _versions() -> str:
    found, wrong = {"tsloom": __version__, "Python": platform.python_version()}, []
    for wanted in map(Requirement, metadata.requires("tsloom") or ()):
        if wanted.marker and not wanted.marker.evaluate({"extra": ""}):
            continue
        installed = next((each.version for each in metadata.distributions(name=wanted.name)), None)
        if not installed or not wanted.specifier.contains(installed, prereleases=True):
            wrong.append(f"{wanted.name}{wanted.specifier} is needed, but {installed or 'none'} is installed")
        elif wanted.name in _SHOWN:
            found[wanted.name] = installed
    if wrong:
        raise TsloomError("; ".join(wrong))
    return ", ".join(f"{name} {version}" for name, version in found.items())


def _devices() -> str:
    return f"CPU cores: {cores()}; GPUs: {', '.join(usable_gpus()) or 'none'}"


def _cluster_checks(cluster: Cluster) -> list[Check]:
    with Session(cluster) as session:
        checks = [_check("cluster", partial(_cluster, session), "Check cluster.address or RAY_ADDRESS.")]
        if session.address and checks[0].ok and capacity_now().gpus:
            checks.append(_check("cluster GPUs", lambda: f"{usable_cluster_gpus()} can compute", _TORCH))
    return checks


def _cluster(session: Session) -> str:
    available = capacity(session)
    least_share(session.cluster, available)
    if not session.address:
        return "None is set, so Ray will start on this machine"
    cpus = sum(node.cpus for node in available.up)
    grows = ", and an autoscaler" * bool(available.possible or available.open_ended)
    return f"{session.address} has {cpus} CPUs and {sum(node.gpus for node in available.up)} GPUs up{grows}"


def _mlflow(configured: str | None, output: Location) -> str:
    uri = tracking_uri(configured, output)
    if database := database_file(uri):
        _writable(Location.of(database.parent))
    else:
        open_client(uri).search_experiments(max_results=1)
    return uri


def _writable(folder: Location) -> str:
    probe = probe_file(folder)
    try:
        probe.write("")
    except TsloomError as error:
        raise TsloomError(str(error).replace(str(probe), f"to {folder}")) from error
    probe.delete()
    return f"{folder} can be written"
