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
from tsloom.common.errors import UserError
from tsloom.common.retries import PATIENCE
from tsloom.common.storage import ENDPOINT_VARIABLES
from tsloom.config.secrets import redacted
from tsloom.runtime.ray.visibility import SUBMITTED

# Sent along when set. Credentials never are: anyone with the dashboard can read a job's environment.
FORWARDED = ("MLFLOW_TRACKING_URI", *ENDPOINT_VARIABLES, "AWS_REGION", "AWS_DEFAULT_REGION", PATIENCE)


class JobsApi:
    def __init__(self, address: str) -> None:
        from ray.job_submission import JobSubmissionClient

        if not address.startswith(("http://", "https://")):
            raise UserError(
                f"--address {address} is not a URL. Give the dashboard's, such as http://127.0.0.1:8265."
            )
        self.address = address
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
        # `ray job stop` otherwise kills after 3 seconds, too soon for a checkpoint.
        environment |= {SUBMITTED: "1", "RAY_JOB_STOP_WAIT_TIME_S": "300"}
        job_id = f"tsloom-{command[0]}-{uuid.uuid4().hex[:8]}"
        with self._explained():
            self._client.submit_job(
                entrypoint=f"python -m tsloom {join(command)}",
                runtime_env={"working_dir": str(folder), "env_vars": environment},
                submission_id=job_id,
            )
        return job_id

    def follow(self, job_id: str) -> int:
        """Copy the job's log to standard output until it ends, and give its exit code."""
        try:
            asyncio.run(self._copy_log(job_id))
        except KeyboardInterrupt:
            notice(f"The job goes on. To stop it: ray job stop --address {redacted(self.address)} {job_id}")
            raise
        with self._explained():
            while not (info := self._client.get_job_info(job_id)).status.is_terminal():
                time.sleep(1)
        if info.status == "SUCCEEDED":
            return 0
        reason = (info.message or "").partition(", last available")[0]
        notice(f"The job {job_id} ended as {info.status.value}. {reason}")
        code = info.driver_exit_code or 1
        return code if code > 0 else 128 - code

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
            raise UserError(
                f"{redacted(self.address)} refused the token. Set RAY_AUTH_TOKEN to the cluster's."
            ) from error
        except OSError as error:
            raise UserError(
                f"Cannot reach Ray at {redacted(self.address)}. Check --address and its tunnel."
            ) from error
