"""Talking to a cluster's Ray Jobs API."""

import asyncio
import logging
import os
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from shlex import join
from typing import Any

from tsloom.common.console import notice
from tsloom.common.errors import TsloomError, UserError
from tsloom.common.retries import PATIENCE
from tsloom.common.storage import ENDPOINT_VARIABLES
from tsloom.config.secrets import redacted
from tsloom.runtime.ray.visibility import SUBMITTED

# Sent along when set. Credentials never are: anyone with the dashboard can read a job's environment.
FORWARDED = ("MLFLOW_TRACKING_URI", *ENDPOINT_VARIABLES, "AWS_REGION", "AWS_DEFAULT_REGION", PATIENCE)
ENTRYPOINT = "python -m tsloom "
CONNECT_SECONDS = 10
# How long a job may take to save a checkpoint. Ray would otherwise kill it after 3 seconds.
STOP_SECONDS = 300
# As after Ctrl-C.
STOPPED_CODE = 130


class JobsApi:
    def __init__(self, address: str) -> None:
        if not address.startswith(("http://", "https://")):
            raise UserError(
                f"--address {address} is not a URL. Give the dashboard's, such as http://127.0.0.1:8265."
            )
        self.address = address
        self._wants_token = _probe(address)
        from ray.job_submission import JobSubmissionClient

        logging.getLogger("ray").setLevel(logging.ERROR)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
        # Ray would let either of these overrule the address that was asked for.
        overruling = os.environ.keys() & {"RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"}
        hidden = {name: os.environ.pop(name) for name in overruling}
        try:
            with self._explained():
                self._client = JobSubmissionClient(address)
        finally:
            os.environ.update(hidden)

    def submit(self, folder: Path, command: Sequence[str]) -> str:
        environment = {name: redacted(os.environ[name]) for name in FORWARDED if name in os.environ}
        environment |= {SUBMITTED: "1", "RAY_JOB_STOP_WAIT_TIME_S": str(STOP_SECONDS)}
        job_id = f"tsloom-{command[0]}-{uuid.uuid4().hex[:8]}"
        with self._explained():
            self._client.submit_job(
                entrypoint=ENTRYPOINT + join(command),
                runtime_env={"working_dir": str(folder), "env_vars": environment},
                submission_id=job_id,
            )
        return job_id

    def infos(self) -> list[Any]:
        """Ray's record of each job that `submit` sent."""
        with self._explained():
            infos = self._client.list_jobs()
        # Ray also lists the programs that merely connected to the cluster, which have no such id.
        return [info for info in infos if info.submission_id and info.entrypoint.startswith(ENTRYPOINT)]

    def info(self, job_id: str) -> Any:
        known = {info.submission_id: info for info in self.infos()}
        if job_id not in known:
            raise UserError(
                f"{redacted(self.address)} has no job {job_id!r}. `tsloom jobs list` shows those that it has."
            )
        return known[job_id]

    def log(self, job_id: str) -> str:
        with self._explained():
            return str(self._client.get_job_logs(job_id))

    def stop(self, job_id: str) -> Any:
        """Gives the job's record, once it has ended."""
        with self._explained():
            if self._client.stop_job(job_id):
                notice(f"Waiting for {job_id} to end. A training job first saves a checkpoint.")
        return self._ended(job_id)

    def follow(self, job_id: str) -> int:
        """Copy the job's log to standard output until it ends, and give its exit code."""
        try:
            asyncio.run(self._copy_log(job_id))
            info = self._ended(job_id)
        except KeyboardInterrupt:
            notice(
                f"The job goes on. To stop it: tsloom jobs stop {job_id} --address {redacted(self.address)}"
            )
            raise
        if code := exit_code(info):
            notice(f"The job {job_id} ended as {info.status.value}. {reason(info)}")
        return code

    def _ended(self, job_id: str) -> Any:
        with self._explained():
            while not (info := self._client.get_job_info(job_id)).status.is_terminal():
                time.sleep(1)
        return info

    async def _copy_log(self, job_id: str) -> None:
        import aiohttp

        try:
            async for text in self._client.tail_job_logs(job_id):
                sys.stdout.write(text)
                sys.stdout.flush()
        except (RuntimeError, aiohttp.ClientError):
            notice("The log stream broke. Waiting for the job to end.")

    @contextmanager
    def _explained(self) -> Iterator[Any]:
        from ray.exceptions import AuthenticationError

        try:
            yield
        except AuthenticationError as error:
            if not self._wants_token:
                raise UserError(
                    f"{redacted(self.address)} takes no token. Set RAY_AUTH_MODE=disabled, as it is there."
                ) from error
            fault = "refused the token" if "RAY_AUTH_TOKEN" in os.environ else "needs its token"
            raise UserError(
                f"{redacted(self.address)} {fault}. Set RAY_AUTH_TOKEN to the cluster's."
            ) from error
        except OSError as error:
            raise _cannot_connect(self.address) from error
        except RuntimeError as error:  # Any other answer that is not a success.
            said = str(error).strip().rpartition("\n")[2]
            raise TsloomError(f"Ray at {redacted(self.address)} answered with an error: {said}") from error


def exit_code(info: Any) -> int:
    """Of a job that has ended, as a shell would give it."""
    if info.status == "SUCCEEDED":
        return 0
    code = STOPPED_CODE if info.status == "STOPPED" else info.driver_exit_code or 1
    return int(code if code > 0 else 128 - code)


def reason(info: Any) -> str:
    """Ray's message, without the end of the log that it may quote."""
    return str(info.message or "").partition(", last available")[0]


def _probe(address: str) -> bool:
    """Whether the dashboard wants a token. Ray's client would ask for one even if nothing were there."""
    import requests

    try:
        answer = requests.get(f"{address.rstrip('/')}/api/version", timeout=CONNECT_SECONDS)
    except (requests.RequestException, ValueError) as error:
        raise _cannot_connect(address) from error
    if answer.status_code in (401, 403):
        return True
    if not answer.ok or "ray_version" not in answer.text:
        raise UserError(
            f"{redacted(address)} answers (HTTP {answer.status_code}), but not as a Ray dashboard does. "
            "Check --address: the dashboard's port is usually 8265."
        )
    return False


def _cannot_connect(address: str) -> UserError:
    return UserError(
        f"Cannot connect to {redacted(address)}. Check --address, the cluster, and any tunnel to it."
    )
