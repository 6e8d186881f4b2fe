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


class _Gone(TsloomError):
    """The server answers, but no longer has the pinned file."""


def catalogue() -> dict[str, list[PublicFile]]:
    """The files of each dataset."""
    entries = yaml.safe_load(CATALOGUE.read_text())
    return {name: [PublicFile.parse(file) for file in files] for name, files in entries.items()}


def download(
    *names: str, folder: "str | os.PathLike[str] | None" = None, mirror: str | None = None
) -> list[str]:
    """Fetch public datasets, and give their files' paths. A file that is already there is only checked.

    If a file is gone from its origin, the others are still fetched, and the error says how to supply it.

    Args:
        names: Datasets, or the groups forecasting, monash, classification or all.
        folder: Where to put them. The default is $TSLOOM_DATA.
        mirror: The URL of a server to use in place of GitHub's, with the same paths.
    """
    files = _chosen(names)
    folder = folder or os.environ.get("TSLOOM_DATA")
    if not folder:
        raise UserError("Set TSLOOM_DATA to the folder for public datasets, or give `folder`.")
    if mirror and not mirror.startswith(("http://", "https://")):
        raise UserError(f"`mirror` must begin with http:// or https://, not {mirror!r}.")
    places = [Location.of(folder) / file.path for file in files]
    failures = []
    for file, place in zip(files, places, strict=True):
        if place.exists():
            _check_present(file, place)
            continue
        try:
            content = _fetch_from(file, (mirror or ORIGIN).rstrip("/"))
        except _Gone as error:
            failures.append(f"{error} {_by_hand(file, place)}")
        except TsloomError as error:
            failures.append(f"{error} Try again, or give a `mirror`. {_by_hand(file, place)}")
            break
        else:
            place.write(gzip.compress(content, mtime=0) if file.path.endswith(".gz") else content)
    if failures:
        raise TsloomError("\n".join(failures))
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


def _by_hand(file: PublicFile, place: Location) -> str:
    name, packing = place.name.removesuffix(".gz"), ", compress it with gzip" * file.path.endswith(".gz")
    return (
        f"To supply it by hand, get a copy of {name} ({file.bytes:,} bytes, "
        f"SHA-256 {file.sha256}){packing} and save it as {place}. This command then checks it."
    )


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
    except _Gone as error:
        if not file.or_head:
            raise
        pinned = error
    owner, repository, _, path = file.origin.split("/", 3)
    notice(f"{file.path} did not come from its pinned commit. Trying the newest.")
    try:
        return _fetch(file, f"{server}/{owner}/{repository}/HEAD/{path}")
    except _Gone:
        raise pinned from None


def _fetch(file: PublicFile, address: str) -> bytes:
    """The checksum is that of the content, not of an archive around it, so pooch cannot check it."""
    notice(f"Downloading {file.path}.")
    received = _Bounded(2 * file.bytes + (1 << 20))
    receive = pooch.HTTPDownloader(progressbar=console().is_terminal, chunk_size=1 << 16)
    try:
        receive(address, received, None)
        content = _unzipped(received, file) if file.origin.endswith(".zip") else received.getvalue()
    except (OSError, zipfile.BadZipFile, zlib.error) as error:
        if (status := getattr(getattr(error, "response", None), "status_code", None)) in (404, 410, 451):
            raise _Gone(f"{file.path} is gone from {address} (HTTP {status}).") from error
        raise TsloomError(f"Cannot download {file.path} from {address}: {error}.") from error
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise _Gone(f"{file.path} was not saved, since what {address} holds has another checksum.")
    return content


def _unzipped(received: io.BytesIO, file: PublicFile) -> bytes:
    with zipfile.ZipFile(received) as archive:
        member = next((entry for entry in archive.infolist() if entry.file_size == file.bytes), None)
        return archive.read(member) if member else b""
