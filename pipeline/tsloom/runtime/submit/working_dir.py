"""The folder that a submitted job runs in: the code, the job file, and small local inputs."""

import shutil
from pathlib import Path

import tsloom
from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.data.corpus.entries import files_of, is_corpus
from tsloom.data.datasets.pairing import with_test_file
from tsloom.forecasters.custom import is_import_path
from tsloom.io.ranges import ranges_file
from tsloom.io.reader import source_files
from tsloom.models.hub import is_hub_name
from tsloom.runtime.locating import AUTO, ENSEMBLE, holds_model, is_bundled, is_mlflow_uri, locate_model
from tsloom.tasks.registry import baseline_tasks

# Ray takes a working folder of at most 100 MB over HTTP, and holds it in the head's memory.
MAX_BYTES = 90 << 20


class WorkingDir:
    def __init__(self, folder: Path) -> None:
        self.folder, self._room = folder, MAX_BYTES
        package = Path(tsloom.__file__).parent
        shutil.copytree(package, folder / package.name, ignore=shutil.ignore_patterns("__pycache__"))

    def dataset(self, options: DatasetOptions) -> dict[str, str]:
        """The keys of the entry that change on the cluster."""
        if options.is_synthetic or not is_here(options.path):
            return {}
        if is_corpus(options):
            changed = {"path": self._pack(options.path, files_of(options))}
        else:
            options = with_test_file(options)
            changed = {"name": options.title}
            for key in ("path", "test"):
                if path := getattr(options, key):
                    changed[key] = self.data(path, options)
        if options.label_file and is_here(options.label_file) and (labels := ranges_file(options)):
            changed["label"] = self._pack(options.label_file, [labels.location])
        return changed

    def data(self, path: str, options: DatasetOptions) -> str:
        if not is_here(path):
            return path
        return self._pack(path, source_files(options.source.but(path=path, label=None)))

    def model(self, model: str) -> str:
        if model in baseline_tasks() or is_bundled(model) or is_mlflow_uri(model) or not is_here(model):
            return model
        if is_hub_name(model):
            return model
        if is_import_path(model):
            file, _, name = model.rpartition(":")
            is_file = file.endswith(".py") and Path(file).is_file()
            return f"{self._pack(file, [Location.of(file)])}:{name}" if is_file else model
        if Path(model, ENSEMBLE).exists():
            return self._pack(model, [Location.of(file) for file in Path(model).rglob("*") if file.is_file()])
        if model.partition(":")[0] == AUTO and not holds_model(model):
            return model
        folder = locate_model(model)
        return self._pack(str(folder), folder.children())

    def _pack(self, path: str, files: list[Location]) -> str:
        """Files keep their whole path under `inputs/`, since names and patterns find them."""
        files = [file for file in files if not (self.folder / f"inputs{file}").exists()]
        size = sum(file.info().size or 0 for file in files)
        if size > self._room:
            notice(f"{path} is too large to send, so every node must have it at {Location.of(path)}.")
            return str(Location.of(path))
        self._room -= size
        for file in files:
            copy = self.folder / f"inputs{file}"
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file.uri, copy)
        return f"inputs{Location.of(path)}"


def is_here(path: str) -> bool:
    """Whether `path` is ours to read. An absolute one that is not here may still be on the cluster."""
    place = Location.of(path)
    if not place.is_local:
        return False
    if not Path(path).is_absolute() or place.exists():
        return True
    return any(mark in path for mark in "*?[") and any(Path("/").glob(path.lstrip("/")))


def check_output(output: str | None) -> None:
    if not output or not ("://" in output or Path(output).is_absolute()):
        raise UserError(
            f"{output or 'The default output'} would be in the job's temporary folder, and be lost."
            " Give an s3:// path, or an absolute path that all nodes mount."
        )
