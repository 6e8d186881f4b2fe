"""Files of models on the Hugging Face hub. A name is `owner/model`, or `owner/model@revision`."""

import json
import re
from functools import cache
from pathlib import Path

from tsloom.common.errors import UserError
from tsloom.common.retries import retrying
from tsloom.common.storage import Location
from tsloom.models.weights import WeightsFile

CONFIG, WEIGHTS, INDEX = "config.json", "model.safetensors", "model.safetensors.index.json"

PUBLISHERS = ("amazon", "autogluon", "google")


class AbsentFileError(UserError):
    """The model exists, and has no such file."""


def is_folder(name: str) -> bool:
    """Whether `name` is a local folder, which comes before a hub model of that name."""
    return Path(name).is_dir()


def is_hub_name(name: str) -> bool:
    """Whether to look on the hub for this MODEL. A wrong path in a folder that exists is not."""
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*(@\S+)?", name) or Path(name).exists():
        return False
    owner = name.partition("/")[0]
    return owner in PUBLISHERS or not is_folder(owner)


def name_of(folder: Location) -> str | None:
    """The pinned name of the model whose files the hub's cache keeps in `folder`, if it does."""
    found = re.search(r"/models--([^/]+)/snapshots/([0-9a-f]{40})$", str(folder))
    return f"{found[1].replace('--', '/')}@{found[2]}" if found else None


def split(name: str) -> tuple[str, str | None]:
    """The repository or folder, and the revision if the name has one."""
    repository, _, revision = (name, "", "") if is_folder(name) else name.partition("@")
    return repository, revision or None


def pinned(name: str, what: str = "the model") -> str:
    """A name that always means the same files: `owner/model@commit`, or a folder's absolute path.

    Args:
        name: A hub name or a folder.
        what: What to call it in a message.
    """
    if is_folder(name):
        return str(Path(name).resolve())
    return name if re.search(r"@[0-9a-f]{40}$", name) else _resolved(name, what)


# Once in a process, so that all the parts of a job get the same commit.
@cache
def _resolved(name: str, what: str) -> str:
    return f"{split(name)[0]}@{file_of(name, CONFIG, what).parent.name}"


def file_of(name: str, file: str, what: str = "the model") -> Path:
    """The local path of one of a model's files, which is downloaded unless the hub's cache has it.

    Args:
        name: A hub name or a folder.
        file: The file's name.
        what: What to call the model in a message.
    """
    import huggingface_hub as hub
    from huggingface_hub import errors

    repository, revision = split(name)
    failed = f"Cannot load {what} {name!r}"
    absent = AbsentFileError(f"{failed}: it has no {file}. Give a model that was saved as safetensors.")
    if is_folder(name):
        if not Path(name, file).is_file():
            raise absent
        return Path(name, file)
    try:
        return Path(
            retrying(
                lambda: hub.hf_hub_download(repository, file, revision=revision),
                f"The hub model {repository}",
            )
        )
    except errors.HFValidationError as error:
        raise UserError(f"{failed}: there is no such folder. Give a folder, or a hub name.") from error
    except errors.RevisionNotFoundError as error:
        raise UserError(f"{failed}: the hub has no such revision. Check what follows the @.") from error
    except errors.RemoteEntryNotFoundError as error:
        raise absent from error
    except Exception as error:
        if _status(error) in (401, 403, 404):
            raise UserError(
                f"{failed}: the folder does not exist, and the hub has no such model that you may read. "
                "Check the name, and set HF_TOKEN if the model is private."
            ) from error
        if isinstance(error, errors.LocalEntryNotFoundError):
            option = f" --revision {revision}" if revision else ""
            raise UserError(
                f"{failed}: it does not exist as a folder or in the hub's cache, and the hub cannot be "
                f"reached. Check the name, or run `hf download {repository}{option}` where there is a "
                "network, and copy the cache (HF_HOME) here."
            ) from error
        raise


def _status(error: BaseException | None) -> int | None:
    while error and not hasattr(error, "response"):
        error = error.__cause__
    return getattr(getattr(error, "response", None), "status_code", None)


def local_folder(name: str, what: str = "the model") -> Path:
    """A folder with the model's config and its safetensors weights.

    Libraries are given this and never a hub name. Given the name of a model without safetensors,
    transformers would ask the hub to convert it, and then load the unreviewed result.

    Args:
        name: A hub name or a folder.
        what: What to call the model in a message.
    """
    name = pinned(name, what)
    folder = file_of(name, CONFIG, what).parent
    try:
        file_of(name, INDEX if (folder / INDEX).exists() else WEIGHTS, what)
    except AbsentFileError as error:
        try:
            file_of(name, INDEX, what)
        except AbsentFileError:
            raise error from None
    if (folder / INDEX).exists():
        for shard in sorted(set(json.loads((folder / INDEX).read_bytes())["weight_map"].values())):
            file_of(name, shard, what)
    return folder


def weights_of(name: str, what: str = "the model") -> WeightsFile:
    """The weights of a model that has them in one file.

    Args:
        name: A hub name or a folder.
        what: What to call the model in a message.
    """
    file = file_of(name, WEIGHTS, what)
    # The hub's cache links each large file to a blob that is named by its SHA-256.
    blob = file.readlink().name if file.is_symlink() else ""
    return WeightsFile(Location.of(file), blob if re.fullmatch("[0-9a-f]{64}", blob) else None)
