"""Models that MLflow holds: the names under which it registers them, and fetching one by its URI."""

import tempfile
from pathlib import Path

from tsloom.common.console import warn
from tsloom.common.errors import UserError
from tsloom.common.storage import Location, cache_folder, digest
from tsloom.config.secrets import redacted
from tsloom.runtime.tracking.client import database_file, import_mlflow, open_client, tracking_uri


def check_name(name: str | None) -> None:
    """Warn of a `register_as` that MLflow would refuse only once the model is trained."""
    if name and (set(name) & set("/:") or name.strip() in ("", ".", "..")):
        allowed = name.replace("/", "-").replace(":", "-").strip(" .") or "base"
        warn(
            f"MLflow will not register the model, since tracking.register_as {name!r} is no name that it "
            f"allows. Use one without / and :, such as {allowed!r}. Running a finished job registers it."
        )


def download(uri: str, tracking: str | None, output: Location | None) -> Location:
    """The files of a `runs:/` or `models:/` URI, in the cache.

    Args:
        uri: The model.
        tracking: A job's `tracking.uri`.
        output: A job's `output`. The default store beside it comes before the one in `runs`.
    """
    mlflow, failures = import_mlflow(), []
    # A trial logs where its sweep does.
    output = output.parent.parent if output and output.parent.name == "trials" else output
    for server in dict.fromkeys(
        tracking_uri(tracking, one) for one in (output, Location.of("runs/any")) if one
    ):
        if (database := database_file(server)) and not database.exists():
            failures.append(f"There is no {server}.")
            continue
        try:
            return _cached(_source(uri, server), server)
        except (mlflow.MlflowException, OSError) as error:
            failures.append(f"{server} says: {str(error).rstrip('.')}.")
    raise UserError(
        redacted(
            f"Cannot fetch {uri}. {' '.join(failures)} Check it, and MLFLOW_TRACKING_URI or tracking.uri."
        )
    )


def _source(uri: str, server: str) -> str:
    """Where the files are. MLflow would look `models:/` up in the process's store, not in `server`."""
    from mlflow.store.artifact.models_artifact_repo import ModelsArtifactRepository
    from mlflow.store.artifact.utils.models import get_model_name_and_version

    client = open_client(server)
    while uri.startswith("models:/") and not server.startswith("databricks"):
        model, inside = ModelsArtifactRepository.split_models_uri(uri)
        match get_model_name_and_version(client, model):
            case (name, version):
                uri = client.get_model_version_download_uri(name, version)
            case (logged,):
                uri = client.get_logged_model(logged).artifact_location
        uri = f"{uri}/{inside}" if inside else uri
    return uri


def _cached(source: str, server: str) -> Location:
    home = cache_folder() / "models"
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=home) as scratch:
        files = Path(
            import_mlflow().artifacts.download_artifacts(
                source, dst_path=scratch, tracking_uri=server, registry_uri=server
            )
        )
        # Named by content, since an alias may point elsewhere tomorrow.
        kept = home / digest(*(file.read_bytes() for file in sorted(files.rglob("*")) if file.is_file()))
        if not kept.exists():
            files.rename(kept)
    return Location.of(kept)
