"""`tsloom train`."""

from collections.abc import Mapping
from typing import Any

from tsloom.api.predicting.inputs import with_tables_as_files
from tsloom.common.console import each_notice_once
from tsloom.common.errors import UserError
from tsloom.config.loading import JobInput, Overrides, job_values
from tsloom.runtime.launch import is_single
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.forking import DISTRIBUTED
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.result import Result


def train(job: JobInput, overrides: Overrides = (), *, verbose: bool = False) -> Result:
    """Run a training job, or resume it.

    Args:
        job: A YAML job file, or its content as a dict, in which a dataset's `path` may be a table.
        overrides: Job keys to set, as a dict of dotted keys or as strings such as `train.steps=2000`.
        verbose: Whether to show Ray's and DeepSpeed's own logs, and the notices of every dataset.

    Returns:
        The run's folder, its model's folder, its MLflow run and its `metrics`. For a job with several
        datasets, or one that starts from a model, `metrics["verdict"]` says whether training paid.
    """
    return train_values(*job_values(with_tables_as_files(job), overrides), verbose=verbose)


@each_notice_once()
def train_values(values: Mapping[str, Any], where: str, *, verbose: bool) -> Result:
    job = resolve_job(values, where)
    if job.sweep:
        raise UserError(f"{where} is a sweep. Run it with `tsloom sweep`, or pass sweep=null.")
    with Session(job.cluster, verbose) as session:
        if not is_single(job):
            session.expect_workers(DISTRIBUTED)
        # Only now, so that torch is imported beside the workers' imports and not before them.
        from tsloom.runtime.stages import run_job

        return run_job(job, session)
