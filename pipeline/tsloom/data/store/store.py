"""Series at rest: rows in Arrow shards of bounded size, an index of series, and a manifest."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.strict import Strict
from tsloom.data.store.cache import map_file
from tsloom.io.series import Schema, Series, steps_within

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
INDEX = "series.arrow"
# The prefix of the index's columns of static attributes.
STATIC = "static/"
# The prefix of a shard's columns of text, which only imputation keeps.
TEXT = "text/"
# Windows are shuffled within groups of this many shards, which bounds memory and reads.
GROUP_SHARDS = 4
# A window may cross from a shard of the group into its neighbour.
OPEN_SHARDS = 2 * GROUP_SHARDS

Columns = dict[str, np.ndarray]


class Shard(Strict):
    file: str
    rows: int


class Manifest(Strict):
    format_version: int = FORMAT_VERSION
    fingerprint: str
    layout: Schema
    shards: tuple[Shard, ...]
    # Of "values", "times" and "flags", those that the shards hold.
    columns: tuple[str, ...]


@dataclass(frozen=True)
class SeriesIndex:
    ids: pa.Array
    lengths: np.ndarray
    labels: pa.Array | None
    # Each static attribute's text for each series.
    static: dict[str, pa.Array]
    # As in `Series`.
    frequencies: list[str] | None = None
    origins: np.ndarray | None = None

    @cached_property
    def starts(self) -> np.ndarray:
        """The row of the store at which each series begins."""
        return np.cumsum(self.lengths) - self.lengths

    def take(self, members: np.ndarray) -> "SeriesIndex":
        return SeriesIndex(
            self.ids.take(members),
            self.lengths[members],
            None if self.labels is None else self.labels.take(members),
            {name: texts.take(members) for name, texts in self.static.items()},
            self.frequencies and [self.frequencies[member] for member in members],
            None if self.origins is None else self.origins[members],
        )

    def outline(self) -> Series:
        """The series without their rows."""
        labels = None if self.labels is None else self.labels.to_pylist()
        static = {name: texts.to_pylist() for name, texts in self.static.items()}
        series = Series(self.ids.to_pylist(), self.lengths, np.empty((0, 0)), labels=labels, static=static)
        return replace(series, frequencies=self.frequencies, origins=self.origins)


class Store:
    """All series of one source as one long run of rows."""

    def __init__(self, manifest: Manifest, location: Location | None) -> None:
        self.manifest, self.location = manifest, location
        self.schema = manifest.layout
        self.bounds = np.cumsum([0, *(shard.rows for shard in manifest.shards)])
        self._open: dict[int, Columns] = {}

    @classmethod
    def open(cls, location: Location) -> "Store":
        manifest = Manifest.model_validate_json((location / MANIFEST).read_bytes())
        if manifest.format_version > FORMAT_VERSION:
            raise UserError(f"The store {location} was written by a newer tsloom. Upgrade tsloom.")
        return cls(manifest, location)

    @staticmethod
    def write(location: Location, manifest: Manifest, outline: Series) -> None:
        (location / INDEX).write(encode_index(outline))
        # Written last: a store without its manifest does not exist.
        (location / MANIFEST).write(manifest.model_dump_json(indent=1))

    def __getstate__(self) -> dict[str, Any]:
        # Whoever receives the store can read the index and the shards again.
        state: dict[str, Any] = vars(self) | {"_open": {}}
        return {key: value for key, value in state.items() if key != "index" or not self.location}

    @cached_property
    def index(self) -> SeriesIndex:
        assert self.location
        return decode_index(map_file(self.location / INDEX))

    def shard(self, number: int) -> Columns:
        assert self.location
        shard = self._open.pop(number, None) or read_shard(self.location / self.manifest.shards[number].file)
        self._open[number] = shard
        if len(self._open) > OPEN_SHARDS:
            del self._open[next(iter(self._open))]
        return shard

    def scan(self, column: str = "values") -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each shard's row numbers and content, in order."""
        for number in range(len(self.manifest.shards)):
            yield np.arange(self.bounds[number], self.bounds[number + 1]), self.shard(number)[column]

    def series(self) -> Series:
        """Everything, in memory."""
        return self.read(np.arange(len(self.index.lengths)))

    def read(
        self,
        members: np.ndarray,
        start: np.ndarray | int = 0,
        stop: np.ndarray | None = None,
        variables: np.ndarray | None = None,
    ) -> Series:
        """The steps `start:stop` of these series in memory, with only some `variables` if given."""
        index = self.index.take(members)
        lengths = (index.lengths if stop is None else stop) - start
        rows = np.repeat(self.index.starts[members] + start, lengths) + steps_within(lengths)
        stored = self.shard(int(np.searchsorted(self.bounds, rows[0], side="right")) - 1)
        # A time of plain numbers is in the shards, but is no column of the store.
        names = [name for name in stored if name in self.manifest.columns or name.startswith(TEXT)]
        outline = replace(index, lengths=lengths).outline()
        return with_rows(
            outline, {name: self.take(name, rows, variables if name == "values" else None) for name in names}
        )

    def take(self, column: str, rows: np.ndarray, variables: np.ndarray | None = None) -> np.ndarray:
        """The column at `rows`, an array of any shape. Of the values, only some `variables` may be wanted."""

        def within(number: int, rows: np.ndarray) -> np.ndarray:
            stored, rows = self.shard(number)[column], rows - self.bounds[number]
            return stored.take(rows, axis=0) if variables is None else stored[rows[..., None], variables]

        first, last = np.searchsorted(self.bounds, [rows.min(), rows.max()], side="right") - 1
        if first == last:
            return within(first, rows)
        template = within(first, self.bounds[first, None])
        taken = np.empty(rows.shape + template.shape[1:], template.dtype)
        homes = np.searchsorted(self.bounds, rows, side="right") - 1
        for number in np.flatnonzero(np.bincount(homes.ravel())):
            here = homes == number
            taken[here] = within(int(number), rows[here])
        return taken


class MemoryStore(Store):
    """Series that are only passing through, as at prediction."""

    def __init__(self, schema: Schema, series: Series, fingerprint: str = "") -> None:
        self._columns = row_columns(series)
        shards = (Shard(file="", rows=len(series.values)),)
        names = tuple(name for name in self._columns if not name.startswith(TEXT))
        manifest = Manifest(fingerprint=fingerprint, layout=schema, shards=shards, columns=names)
        super().__init__(manifest, None)
        self.index = decode_index(encode_index(series))

    def shard(self, number: int) -> Columns:
        return self._columns


@dataclass(frozen=True)
class ShardFile:
    """A run is written as a shard, so that data which is already regular is written only once."""

    file: Location
    index_file: Location

    @classmethod
    def write(cls, folder: Location, series: Series) -> "ShardFile":
        # A new name each time, so that a task that is tried again never meets its own remains.
        name = f"{uuid.uuid4().hex}.arrow"
        stored = cls(folder / name, folder / f"{name}.index")
        stored.file.write(encode_shard(series))
        stored.index_file.write(encode_index(series))
        return stored

    def load(self) -> Series:
        return with_rows(self.outline(), read_shard(self.file))

    def outline(self) -> Series:
        return decode_index(map_file(self.index_file)).outline()

    def discard(self) -> None:
        self.file.delete()
        self.index_file.delete()


def row_columns(series: Series) -> Columns:
    """The parts of `series` that have one entry per row."""
    columns = {"values": series.values, "times": series.times, "flags": series.flags}
    columns |= {TEXT + name: texts for name, texts in series.texts.items()}
    return {name: column for name, column in columns.items() if column is not None}


def with_rows(outline: Series, columns: Columns) -> Series:
    """The reverse of `row_columns`."""
    texts = {name.removeprefix(TEXT): cells for name, cells in columns.items() if name.startswith(TEXT)}
    return replace(
        outline, values=columns["values"], times=columns.get("times"), flags=columns.get("flags"), texts=texts
    )


def encode_shard(series: Series) -> pa.Buffer:
    """Uncompressed Arrow, row-major, so that a window is a slice of a mapped file."""
    values = np.ascontiguousarray(series.values, dtype=np.float64)
    arrays = {"values": pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1])}
    if series.times is not None:
        arrays["times"] = pa.array(series.times.astype("datetime64[us]"))
    if series.flags is not None:
        arrays["flags"] = pa.array(series.flags.astype(np.uint8))
    texts = {TEXT + name: pa.array(cells, pa.string()) for name, cells in series.texts.items()}
    return _encode_table(arrays | texts)


def encode_index(series: Series) -> pa.Buffer:
    texts = {"id": series.ids, "label": series.labels, "frequency": series.frequencies}
    texts |= {STATIC + name: own for name, own in series.static.items()}
    arrays = {name: pa.array(column, pa.string()) for name, column in texts.items() if column is not None}
    if series.origins is not None:
        arrays["origin"] = pa.array(series.origins, pa.float64())
    return _encode_table(arrays | {"length": pa.array(series.lengths, pa.int64())})


def decode_index(content: pa.Buffer) -> SeriesIndex:
    table = pa.ipc.open_file(content).get_batch(0)
    names = table.schema.names
    static = {name.removeprefix(STATIC): table[name] for name in names if name.startswith(STATIC)}
    return SeriesIndex(
        table["id"],
        table["length"].to_numpy(),
        table["label"] if "label" in names else None,
        static,
        table["frequency"].to_pylist() if "frequency" in names else None,
        table["origin"].to_numpy() if "origin" in names else None,
    )


def _encode_table(arrays: dict[str, pa.Array]) -> pa.Buffer:
    batch, sink = pa.record_batch(arrays), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def read_shard(file: Location) -> Columns:
    batch = pa.ipc.open_file(map_file(file)).get_batch(0)
    columns = {"values": batch["values"].values.to_numpy().reshape(len(batch), -1)}
    if "times" in batch.schema.names:
        columns["times"] = batch["times"].to_numpy()
    if "flags" in batch.schema.names:
        columns["flags"] = batch["flags"].to_numpy().view(bool)
    texts = (name for name in batch.schema.names if name.startswith(TEXT))
    return columns | {name: batch[name].to_numpy(zero_copy_only=False) for name in texts}
