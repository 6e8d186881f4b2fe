"""Classification archives come as two files, NAME_TRAIN and NAME_TEST."""

import re
from contextlib import suppress

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.source import Source
from tsloom.io.reader import open_source


def with_test_file(options: DatasetOptions) -> DatasetOptions:
    """Given the training file, or the folder, use both."""
    if options.test:
        return options
    place = Location.of(options.path)
    trains = [file for file in (place.children() if place.is_folder() else [place]) if _is(file, "TRAIN")]
    # An archive's folder may hold the same cases in several formats.
    trains = [file for file in trains if ".ts." in f"{file.name}."] or trains
    if len(trains) != 1:
        return options
    return options.but(path=str(trains[0]), test=_partner(trains[0], "TRAIN", "TEST"))


def for_scoring(options: DatasetOptions) -> DatasetOptions:
    """Given the test file, score all of it and not its last fifth."""
    place = Location.of(options.path)
    if _is(place, "TEST") and not options.test and (train := _partner(place, "TEST", "TRAIN")):
        return options.but(path=train, test=options.path)
    return with_test_file(options)


def _is(file: Location, part: str) -> bool:
    if re.search(rf"_{part}\.(tsv|txt)(\.gz)?$", file.name):
        # Such a name may as well be that of a table to forecast.
        with suppress(UserError):
            return open_source(Source(path=str(file))).parser.schema.cases
    return bool(re.search(rf"_{part}\.ts(\.gz)?$", file.name))


def _partner(file: Location, part: str, other: str) -> str | None:
    name = file.name.removesuffix(".gz").replace(f"_{part}.", f"_{other}.")
    return next(
        (str(found) for found in (file.parent / name, file.parent / f"{name}.gz") if found.exists()), None
    )
