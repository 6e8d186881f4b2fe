"""`datasets.json`: a list beside a corpus's files that says what each of them holds."""

import json
import re
from typing import Any

from pydantic import ConfigDict

from tsloom.common.console import warn
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.strict import Names, Strict

MANIFEST = "datasets.json"


class Row(Strict):
    """One file. Other keys, such as its licence, are the user's own notes."""

    model_config = ConfigDict(extra="ignore")

    file: str
    name: str | None = None
    domain: str | None = None
    targets: Names = ()
    known: Names = ()
    # Any keys of a dataset entry.
    options: dict[str, Any] = {}  # noqa: RUF012

    def applied_to(self, entry: DatasetOptions) -> DatasetOptions:
        """The entry of this file. What a row says of one file outranks what the job says of all."""
        own = {"domain": self.domain, "target": self.targets, "covariates": self.known}
        values = entry.model_dump(exclude_unset=True) | {key: value for key, value in own.items() if value}
        return DatasetOptions.parse(values | self.options, f"{MANIFEST}, the options of {self.file}")


def manifest_of(path: str) -> Location | None:
    """The manifest of a folder, or of the folder in which a glob starts."""
    place = Location.of(path)
    if not place.is_folder():
        fixed, *pattern = re.split(r"[*?\[]", place.uri, maxsplit=1)
        if not pattern:
            return None
        place = Location(fixed.rpartition("/")[0] or "/")
    return file if (file := place / MANIFEST).exists() else None


def read_manifest(path: str) -> dict[str, Row]:
    """The rows that describe the files of a folder or a glob, by each file's whole path."""
    if not (file := manifest_of(path)):
        return {}
    try:
        rows = json.loads(file.read_bytes())
    except ValueError as error:
        raise UserError(f"{file} is not JSON: {error}. Correct it.") from None
    if not (isinstance(rows, list) and any(isinstance(row, dict) and "file" in row for row in rows)):
        warn(f'{file} is not read as a manifest, which is a list of objects that each have a "file".')
        return {}
    parsed = [Row.parse(row, f"{file}, item {number}") for number, row in enumerate(rows, 1)]
    found = {str(Location.of(str(file.parent / row.file))): row for row in parsed}
    if len(found) < len(parsed):
        twice = next(row.file for row in parsed if all(row is not kept for kept in found.values()))
        raise UserError(f"{file} lists {twice} twice. Keep one item for each file.")
    return found
