"""Classification archives come as two files, NAME_TRAIN and NAME_TEST."""

import re

from pipeline.config.dataset import DatasetOptions
from pipeline.storage import Location


def with_test_file(options: DatasetOptions) -> DatasetOptions:
    """Given the training file, or the folder, use both."""
    if options.test:
        return options
    place = Location.of(options.path)
    trains = [file for file in (place.children() if place.is_folder() else [place]) if _is(file, "TRAIN")]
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
    return bool(re.search(rf"_{part}\.ts(\.gz)?$", file.name))


def _partner(file: Location, part: str, other: str) -> str | None:
    name = file.name.removesuffix(".gz").replace(f"_{part}.", f"_{other}.")
    return next(
        (str(found) for found in (file.parent / name, file.parent / f"{name}.gz") if found.exists()), None
    )
