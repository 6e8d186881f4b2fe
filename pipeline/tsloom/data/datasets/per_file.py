"""An entry with `per_file`, which stands for a dataset for each file of its glob or folder."""

import re
from collections import Counter

from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.io.reader import data_files

_PIECE = re.compile(r"part[-._]\d")
_CASES = re.compile(r"_(TRAIN|TEST)$")


def paths_by_name(options: DatasetOptions) -> dict[str, str]:
    """A name is the file's path from where the files' paths differ, after the entry's own `name`, if any."""
    if options.is_synthetic or options.test:
        raise UserError(f"{options.path}: `per_file` takes a folder or a glob, and no `test` file.")
    files, paths = data_files(options.source, alike=False), {}
    sizes = Counter(file.title for file in files)
    for file in files:
        if file.member:
            raise UserError(f"`per_file` cannot take datasets from inside {file.location}. Unpack it first.")
        # The pieces that Spark or Arrow write are one table, and the two files of cases are one dataset.
        is_piece = sizes[file.title] > 1 or _PIECE.match(file.location.name)
        path = str(file.location.parent if is_piece else file.location)
        name = file.title or options.but(name=None, path=path).title
        if file.extension == "ts":
            if name.endswith("_TEST") and _CASES.sub("_TRAIN", name) in sizes:
                continue
            name = _CASES.sub("", name)
        paths[f"{options.name}/{name}" if options.name else name] = path
    return paths
