"""`tsloom jobs`."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from tsloom.common.errors import UserError
from tsloom.config.secrets import redacted
from tsloom.runtime.submit.jobs_api import ENTRYPOINT, JobsApi, exit_code, reason


@dataclass(frozen=True)
class JobStatus:
    """A job that was submitted to a cluster.

    Attributes:
        id: What `submit` printed.
        status: One of `pending`, `running`, `succeeded`, `failed` and `stopped`.
        command: Its tsloom command, with the paths that its files have on the cluster.
        started: When it was submitted.
        ended: When it ended, or None.
        exit_code: What `submit` exits with, or None while the job has not ended.
        message: What Ray says of it, such as what it waits for.
    """

    id: str
    status: str
    command: str
    started: datetime
    ended: datetime | None
    exit_code: int | None
    message: str


class ClusterJobs:
    """The jobs that `submit` has sent to one cluster. Other programs' jobs are not listed."""

    def __init__(self, address: str) -> None:
        self._api = JobsApi(address)

    def list(self) -> "list[JobStatus]":
        """All that the cluster remembers, the newest first."""
        return sorted(map(_status, self._api.infos()), key=lambda job: job.started, reverse=True)

    def status(self, job_id: str | None = None) -> JobStatus:
        """How a job stands.

        Args:
            job_id: Its id. By default it is the newest job.

        Returns:
            Its status, times and exit code.
        """
        if job_id is not None:
            return _status(self._api.info(job_id))
        if not (submitted := self.list()):
            raise UserError(f"No job has been submitted to {redacted(self._api.address)}.")
        return submitted[0]

    def logs(self, job_id: str | None = None) -> str:
        """What a job has printed so far.

        Args:
            job_id: Its id. By default it is the newest job.

        Returns:
            Its standard output and standard error, as one text.
        """
        return self._api.log(self.status(job_id).id)

    def follow(self, job_id: str | None = None) -> int:
        """Copy a job's log to standard output, from its start until the job ends.

        Args:
            job_id: Its id. By default it is the newest job.

        Returns:
            The job's exit code.
        """
        return self._api.follow(self.status(job_id).id)

    def stop(self, job_id: str) -> JobStatus:
        """Stop a job, and wait until it has ended. Training first saves a checkpoint.

        Args:
            job_id: Its id.

        Returns:
            How it ended. A job that had ended already stays as it was.
        """
        return _status(self._api.stop(self.status(job_id).id))


def jobs(address: str) -> ClusterJobs:
    """Connect to a cluster, in order to list, follow or stop the jobs that were submitted to it.

    Args:
        address: The URL of the cluster's dashboard. Its token is read from `RAY_AUTH_TOKEN`.

    Returns:
        An object with the methods `list`, `status`, `logs`, `follow` and `stop`.
    """
    return ClusterJobs(address)


def _status(info: Any) -> JobStatus:
    has_ended = info.status.is_terminal()
    return JobStatus(
        info.submission_id,
        info.status.value.lower(),
        info.entrypoint.removeprefix(ENTRYPOINT),
        datetime.fromtimestamp(info.start_time / 1000, UTC),
        datetime.fromtimestamp(info.end_time / 1000, UTC) if has_ended and info.end_time else None,
        exit_code(info) if has_ended else None,
        reason(info),
    )
