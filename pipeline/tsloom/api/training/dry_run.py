"""`tsloom train --dry-run`."""

from dataclasses import dataclass

import pandas as pd

from tsloom.api.predicting.inputs import with_tables_as_files
from tsloom.common.console import each_notice_once
from tsloom.common.errors import UserError
from tsloom.config.job import Cluster
from tsloom.config.loading import JobInput, Overrides, job_values
from tsloom.data.mapping import in_process
from tsloom.runtime.ignored_settings import warn_of_unused_keys
from tsloom.runtime.prepare import prepare_run
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.resources import MAX_READERS, Share, capacity, readers_for, worker_share
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.run_folder import RunFolder
from tsloom.training.memory import Memory, memory_per_worker
from tsloom.training.run import Run


@dataclass(frozen=True)
class Plan:
    # A row for each dataset, by name.
    mix: pd.DataFrame
    memory: Memory
    # What the job will ask for, in words.
    resources: dict[str, str]


@each_notice_once()
def dry_run(job: JobInput, overrides: Overrides = ()) -> Plan:
    """Check a job and work out what `train` would do, without starting it.

    The data is read into the store. Ray and MLflow are not started, and the run folder is not written.

    Args:
        job: A job file, or its content as a dict.
        overrides: Changes to the job, as `dotted.key=value` strings or a dict.

    Returns:
        A plan with each dataset's share of the batches (`mix`), an estimate of the `memory` that a worker
        needs, and the `resources` that the job will ask for.
    """
    values, where = job_values(with_tables_as_files(job), overrides)
    resolved = resolve_job(values, where)
    if resolved.sweep:
        raise UserError(f"{where} is a sweep. To see the plan of its job, pass sweep=null.")
    run = prepare_run(resolved, in_process)
    warn_of_unused_keys([run])
    RunFolder.of(run).check()
    return Plan(_mix(run), memory_per_worker(run), _resources(run.job.cluster))


def _mix(run: Run) -> pd.DataFrame:
    sampler, train = run.sampler(), run.job.train
    mix = pd.DataFrame(
        {
            "task": [loader.info.task for loader in sampler.loaders],
            "windows": list(map(len, sampler.loaders)),
            "share": sampler.probabilities,
            "batch": sampler.batch_sizes,
        },
        index=[loader.info.name for loader in sampler.loaders],
    )
    mix["per worker"] = -(-mix["batch"] // run.job.cluster.workers)
    mix["passes"] = mix["share"] * train.steps * train.accumulate * mix["batch"] / mix["windows"]
    mix["context"] = [loader.info.context for loader in sampler.loaders]
    mix["horizon"] = [loader.info.horizon for loader in sampler.loaders]
    return mix


def _resources(cluster: Cluster) -> dict[str, str]:
    session = Session(cluster)
    engine = f"DeepSpeed ZeRO-{cluster.zero}" if cluster.engine == "deepspeed" else "plain torch"
    each, readers = _unseen_share(cluster)
    if not session.address:
        here = capacity(session)
        try:
            share = worker_share(cluster, here)
            each, readers = str(share), str(readers_for(cluster, share, here.up[0]))
        except UserError:
            each += ", which this machine cannot give"
    return {
        "Cluster": session.address or "this machine",
        "Workers": f"{cluster.workers}, each with {each}",
        "Reading tasks per worker": readers,
        "Engine": engine,
    }


def _unseen_share(cluster: Cluster) -> tuple[str, str]:
    """Each worker's share and readers, as far as the job alone says."""
    on_gpus = str(Share(cluster.threads or 1, gpu=True))
    on_cpus = str(Share(cluster.threads, gpu=False)) if cluster.threads else "an equal part of the CPUs"
    each = {"gpu": on_gpus, "cpu": on_cpus, "auto": f"{on_gpus} if the cluster has GPUs, else {on_cpus}"}
    spare = "1" if cluster.device == "cpu" else f"one for each spare CPU beside a GPU, up to {MAX_READERS}"
    return each[cluster.device], str(cluster.readers or spare)
