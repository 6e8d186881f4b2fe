"""An entry that stands for a corpus, as the entries of its datasets."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from tsloom.common.console import warn
from tsloom.common.errors import UserError, listing, suggest
from tsloom.common.storage import Location, digest
from tsloom.config.dataset import DatasetOptions
from tsloom.data.corpus.manifest import MANIFEST, manifest_of, read_manifest
from tsloom.data.datasets.per_file import paths_by_name
from tsloom.io.reader import data_files


def is_corpus(entry: DatasetOptions) -> bool:
    """Whether the entry says `per_file`, or leaves that to a folder that has a manifest."""
    if "per_file" in entry.model_fields_set or entry.is_synthetic:
        return entry.per_file
    return Location.of(entry.path).is_folder() and bool(read_manifest(entry.path))


def entries_of(corpus: DatasetOptions) -> list[DatasetOptions]:
    """An entry for each file that `only` keeps, with what the manifest says of it."""
    rows, prefix = read_manifest(corpus.path), f"{corpus.name}/" if corpus.name else ""
    shared = corpus.but(per_file=False, only=(), held_out=corpus.held_out is True)
    if rows and not corpus.batch_size:
        shared = shared.but(batch_size="auto")
    entries, paths = [], paths_by_name(corpus)
    if Location.of(corpus.path).is_folder():
        # A folder's .json and .txt files are taken for notes, unless the manifest lists them.
        listed = [path for path in rows if path not in paths.values() and Location.of(path).exists()]
        paths |= {prefix + DatasetOptions(path=path).title: path for path in listed}
    for name, path in paths.items():
        if rows and Location.of(path).name == MANIFEST:
            continue
        folder = name.removeprefix(prefix).rpartition("/")[0].partition("/")[0]
        entry = shared.but(name=name, path=path, domain=corpus.domain or folder or None)
        if row := rows.pop(path, None):
            entry = row.applied_to(entry.but(name=prefix + row.name) if row.name else entry)
        entries.append(entry)
    if absent := [row.file for path, row in rows.items() if not Location.of(path).exists()]:
        warn(f"{MANIFEST} lists files that are not in {corpus.path}: {listing(absent)}.")
    if corpus.only:
        kept = _matching(entries, corpus.only, prefix, "only")
        entries = [entry for entry in entries if entry.title in kept]
    if isinstance(corpus.held_out, bool):
        return entries
    if isinstance(corpus.held_out, float):
        held = _share_of(entries, corpus.held_out)
    else:
        held = _matching(entries, corpus.held_out, prefix, "held_out")
    return [entry.but(held_out=True) if entry.title in held else entry for entry in entries]


def files_of(corpus: DatasetOptions) -> list[Location]:
    """Every file that `entries_of` finds or reads, whichever of them `only` keeps."""
    files = [file.location for file in data_files(corpus.source.but(label=None), alike=False)]
    listed = [place for place in map(Location.of, read_manifest(corpus.path)) if place.exists()]
    manifest = manifest_of(corpus.path)
    extra = [file for file in listed if not file.is_folder()] if Location.of(corpus.path).is_folder() else []
    return list(dict.fromkeys([*files, *extra, *filter(None, [manifest])]))


def _matching(entries: Sequence[DatasetOptions], patterns: Sequence[str], prefix: str, key: str) -> set[str]:
    """The names of the datasets whose name or domain one of `patterns` matches."""
    labels = {
        entry.title: [entry.title, entry.title.removeprefix(prefix), *filter(None, [entry.domain])]
        for entry in entries
    }
    found = set()
    for pattern in patterns:
        names = {name for name, own in labels.items() if any(fnmatchcase(label, pattern) for label in own)}
        if not names:
            known = dict.fromkeys(label for own in labels.values() for label in own[1:])
            raise UserError(f"`{key}`: no dataset or domain is called {pattern!r}. {suggest(pattern, known)}")
        found |= names
    return found


def _share_of(entries: Sequence[DatasetOptions], share: float) -> set[str]:
    """Evenly from every domain, and by name alone, so that runs of any seed hold out the same files."""
    ordered = sorted(entries, key=lambda entry: (entry.domain or "", digest(entry.title)))
    count = max(1, round(share * len(ordered))) if share else 0
    return {ordered[int((place + 0.5) * len(ordered) / count)].title for place in range(count)}
