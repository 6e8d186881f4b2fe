"""Reaching MLflow."""

import logging
import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from tsloom.common.errors import TsloomError, UserError
from tsloom.common.storage import Location, cache_folder
from tsloom.config.secrets import redacted

SQLITE = "sqlite:///"
DATABASE = "mlflow.db"

_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow would retry for minutes. The tracker has its own way through an outage.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


def tracking_uri(configured: str | None, output: Location) -> str:
    """By default runs whose folders are side by side share one SQLite file beside them."""
    uri = configured or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return f"{SQLITE}{(output.parent if output.is_local else Location.of('runs')) / DATABASE}"
    if not re.match(r"(https?|sqlite|postgresql|mysql|mssql)(\+\w+)?://|databricks|arn:", uri):
        raise UserError(
            f"{redacted(uri)} is not a tracking URI. Give http(s)://HOST or a database, such as sqlite:///FILE."
        )
    return f"{SQLITE}{Location.of(uri.removeprefix(SQLITE))}" if uri.startswith(SQLITE) else uri


def database_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(SQLITE)) if uri.startswith(SQLITE) else None


def how_to_open_ui(uri: str) -> str:
    return redacted(uri if uri.startswith("http") else f"mlflow ui --backend-store-uri {uri}")


def import_mlflow() -> Any:
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mlflow


def open_client(uri: str) -> Any:
    mlflow = import_mlflow()
    if (database := database_file(uri)) is None:
        return mlflow.MlflowClient(uri, uri)
    database.parent.mkdir(parents=True, exist_ok=True)
    # The first open creates the tables, and two at once would collide.
    with FileLock(f"{database}.lock"):
        # MLflow takes seconds to create them, so one empty database is kept, and copied.
        empty, new = cache_folder() / f"mlflow-{mlflow.__version__}.db", not database.exists()
        if new and empty.exists():
            Location.of(database).write(empty.read_bytes(), durable=True)
        client = mlflow.MlflowClient(uri, uri)
        if new and not empty.exists():
            with suppress(OSError, sqlite3.Error, TsloomError):
                Location.of(empty).write(_without_experiments(database), durable=True)
        return client


class WatchedClient:
    """An `MlflowClient` that notes whether any request has had an answer, be it a refusal or a 503."""

    def __init__(self, client: Any) -> None:
        self._client, self.answered = client, False

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                result = getattr(self._client, method)(*arguments, **keywords)
            except Exception as error:
                self.answered |= _is_answer(error)
                raise
            self.answered = True
            return result

        return call


def _is_answer(error: Exception) -> bool:
    from mlflow.exceptions import RestException

    # MLflow has no class for a status that comes without its own JSON, such as a gateway's.
    return isinstance(error, RestException) or "failed with error code" in str(error)


def _without_experiments(database: Path) -> bytes:
    """The default experiment names a folder of this run's. MLflow makes a new one where it is missing."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        copy.deserialize(database.read_bytes())
        copy.execute("DELETE FROM experiments")
        return copy.serialize()


def is_alive(client: Any, run_id: str) -> bool:
    """False too for a run that the user has deleted."""
    from mlflow import MlflowException

    try:
        return bool(client.get_run(run_id).info.lifecycle_stage == "active")
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return False


def was_deleted(uri: str, run_id: str) -> bool:
    """False too if MLflow is out of reach, which is no reason to log a run again."""
    try:
        return not is_alive(open_client(uri), run_id)
    except Exception:
        return False
