"""`tsloom download`."""

import gzip
import hashlib
import io
import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pooch
import yaml

from tsloom.common.console import console, notice
from tsloom.common.errors import TsloomError, UserError, suggest
from tsloom.common.storage import Location
from tsloom.config.strict import Strict

CATALOGUE = Path(__file__).with_name("catalogue.yaml")
ORIGIN = "https://raw.githubusercontent.com"


class PublicFile(Strict):
    path: str
    origin: str
    bytes: int
    sha256: str
    or_head: bool = False


def catalogue() -> dict[str, list[PublicFile]]:
    """The files of each dataset."""
    entries = yaml.safe_load(CATALOGUE.read_text())
    return {name: [PublicFile.parse(file) for file in files] for name, files in entries.items()}


def download(
    *names: str, folder: "str | os.PathLike[str] | None" = None, mirror: str | None = None
) -> list[str]:
    """Fetch public datasets, and give their files' paths. A file that is already there is only checked.

    A name may also be forecasting, monash, classification or all. `folder` defaults to $TSLOOM_DATA.
    """
    files = _chosen(names)
    folder = folder or os.environ.get("TSLOOM_DATA")
    if not folder:
        raise UserError("Set TSLOOM_DATA to the folder for public datasets, or give `folder`.")
    if mirror and not mirror.startswith(("http://", "https://")):
        raise UserError(f"`mirror` must begin with http:// or https://, not {mirror!r}.")
    places = [Location.of(folder) / file.path for file in files]
    for file, place in zip(files, places, strict=True):
        if place.exists():
            _check_present(file, place)
        else:
            content = _fetch_from(file, (mirror or ORIGIN).rstrip("/"))
            place.write(gzip.compress(content, mtime=0) if file.path.endswith(".gz") else content)
    return list(map(str, places))


def _chosen(names: Sequence[str]) -> list[PublicFile]:
    choices = catalogue()
    for file in [file for files in choices.values() for file in files]:
        for group in (file.path.partition("/")[0], "all"):
            choices.setdefault(group, []).append(file)
    folded = {name.casefold(): files for name, files in choices.items()}
    for name in names:
        if name.casefold() not in folded:
            raise UserError(f"There is no public dataset {name!r}. {suggest(name, choices)}")
    return list(dict.fromkeys(file for name in names for file in folded[name.casefold()]))


def _check_present(file: PublicFile, place: Location) -> None:
    try:
        content = gzip.decompress(place.read_bytes()) if file.path.endswith(".gz") else place.read_bytes()
    except (OSError, EOFError, zlib.error):
        content = b""
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise UserError(f"{place} differs from the published file. Move it away to download that one.")
    notice(f"{file.path} is already there.")


class _Bounded(io.BytesIO):
    """Keeps a wrong server from filling the memory."""

    def __init__(self, limit: int) -> None:
        self.limit = limit

    def write(self, block: Any) -> int:
        if self.tell() > self.limit:
            raise OSError("it is far larger than the published file")
        return super().write(block)


def _fetch_from(file: PublicFile, server: str) -> bytes:
    try:
        return _fetch(file, f"{server}/{file.origin}")
    except TsloomError:
        if not file.or_head:
            raise
    owner, repository, _, path = file.origin.split("/", 3)
    notice(f"{file.path} did not come from its pinned commit. Trying the newest.")
    return _fetch(file, f"{server}/{owner}/{repository}/HEAD/{path}")


def _fetch(file: PublicFile, address: str) -> bytes:
    """The checksum is that of the content, not of an archive around it, so pooch cannot check it."""
    notice(f"Downloading {file.path}.")
    received = _Bounded(2 * file.bytes + (1 << 20))
    receive = pooch.HTTPDownloader(progressbar=console().is_terminal, chunk_size=1 << 16)
    try:
        receive(address, received, None)
        content = _unzipped(received, file) if file.origin.endswith(".zip") else received.getvalue()
    except (OSError, zipfile.BadZipFile, zlib.error) as error:
        raise TsloomError(f"Cannot download {address}: {error}. Try again, or give a `mirror`.") from error
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise TsloomError(
            f"{address} has the wrong checksum and was not saved. Try again, or give a `mirror`."
        )
    return content


def _unzipped(received: io.BytesIO, file: PublicFile) -> bytes:
    with zipfile.ZipFile(received) as archive:
        member = next((entry for entry in archive.infolist() if entry.file_size == file.bytes), None)
        return archive.read(member) if member else b""
