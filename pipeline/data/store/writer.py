"""Runs kept as a store's shards, so that data which is already regular is written only once."""

import uuid
from dataclasses import dataclass, replace

from pipeline.data.store.cache import map_file
from pipeline.data.store.store import decode_index, encode_index, encode_shard, read_shard, row_columns
from pipeline.io.series import Series
from pipeline.storage import Location


@dataclass(frozen=True)
class KeptShard:
    file: Location

    @property
    def index_file(self) -> Location:
        return Location(f"{self.file}.index")

    def load(self) -> Series:
        columns = read_shard(self.file)
        return replace(
            self.outline(), values=columns["values"], times=columns.get("times"), flags=columns.get("flags")
        )

    def outline(self) -> Series:
        return decode_index(map_file(self.index_file)).outline()

    def discard(self) -> None:
        self.file.delete()
        self.index_file.delete()


@dataclass(frozen=True)
class FolderShelf:
    folder: Location
    run_bytes: int

    def keep(self, series: Series) -> KeptShard:
        # A new name each time, so that a task that is tried again never meets its own remains.
        kept = KeptShard(self.folder / f"{uuid.uuid4().hex}.arrow")
        kept.file.write(encode_shard(row_columns(series)))
        kept.index_file.write(encode_index(series))
        return kept
