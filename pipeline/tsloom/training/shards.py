"""A checkpoint's files: each holds fragments of flattened tensors, under `name@start`.

A rank writes only what it holds and reads only what it needs, a file at a time, so the ranks that resume
need not be cut like those that saved. The whole tensors of format 1 are fragments that start at 0.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import safetensors.torch
from torch import Tensor

from tsloom.common.errors import TsloomError
from tsloom.common.storage import Location
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.models.folder import Weights

PARTS = ("model", "optimizer")
# A file passes through memory whole, so it holds a small share of a rank's state, within these bounds.
FILE_SHARE, LEAST_FILE_BYTES, MOST_FILE_BYTES = 1 / 16, 2 << 20, 64 << 20


class DamagedCheckpointError(TsloomError):
    pass


@dataclass(frozen=True)
class Shard:
    """A fragment of a tensor, as a flat view of the memory that training uses."""

    part: str
    name: str
    # Of the whole tensor.
    shape: tuple[int, ...]
    values: Tensor
    start: int = 0
    # Every rank holds a `replicated` one. A `copy` repeats what others save, and is only loaded.
    kind: Literal["replicated", "own", "copy"] = "replicated"


def snapshot(shards: Sequence[Shard], group: ProcessGroup) -> dict[str, Weights]:
    """The files that this rank writes, copied to the CPU. Those of replicated tensors are dealt out."""
    files: dict[str, Weights] = {}
    for part in PARTS:
        replicated, own = (
            _cut([shard for shard in shards if shard.part == part and shard.kind == kind])
            for kind in ("replicated", "own")
        )
        files |= {f"{part}-{n}": file for n, file in enumerate(replicated) if n % group.world == group.rank}
        files |= {f"{part}-rank{group.rank}-{n}": file for n, file in enumerate(own)}
    return {
        name: {key: values.to("cpu", copy=True) for key, values in file.items()}
        for name, file in files.items()
    }


def _cut(shards: Sequence[Shard]) -> list[Weights]:
    total = sum(shard.values.nbytes for shard in shards)
    size = min(max(int(total * FILE_SHARE), LEAST_FILE_BYTES), MOST_FILE_BYTES)
    files: list[Weights] = []
    room = 0
    for shard in shards:
        done = 0
        while done < len(shard.values):
            if room <= 0:
                files.append({})
                room = size
            fragment = shard.values[done : done + math.ceil(room / shard.values.itemsize)]
            files[-1][f"{shard.name}@{shard.start + done}"] = fragment
            done, room = done + len(fragment), room - fragment.nbytes
    return files


def write_file(folder: Location, name: str, tensors: Weights) -> str:
    """Gives the file's digest."""
    content = safetensors.torch.save(tensors)
    (folder / f"{name}.safetensors").write(content, durable=True)
    return hashlib.sha256(content).hexdigest()


def read_file(folder: Location, name: str, digest: str) -> Weights:
    file = folder / f"{name}.safetensors"
    content = file.read_bytes() if file.exists() else b""
    if hashlib.sha256(content).hexdigest() != digest:
        raise DamagedCheckpointError(f"{file} is damaged.")
    return safetensors.torch.load(content)


def files_of(part: str, digests: Mapping[str, str]) -> list[str]:
    return [name for name in digests if name.partition("-")[0] == part]


def fill(shards: Sequence[Shard], folder: Location, digests: Mapping[str, str], rank: int = 0) -> None:
    """Overwrite `shards` from the files that `digests` names."""
    for part in PARTS:
        wanted: dict[str, list[Shard]] = defaultdict(list)
        for shard in shards:
            if shard.part == part:
                wanted[shard.name].append(shard)
        missing = sum(len(shard.values) for named in wanted.values() for shard in named)
        # On as many ranks as before, the replicated files and a rank's own are all that it opens.
        for name in sorted(
            files_of(part, digests), key=lambda name: "rank" in name and f"rank{rank}-" not in name
        ):
            if missing and next(_overlaps(_contents(folder, name), wanted), None):
                tensors = read_file(folder, name, digests[name])
                sizes = [(key, tensor.numel()) for key, tensor in tensors.items()]
                for key, there, target in _overlaps(sizes, wanted):
                    missing -= len(target.copy_(tensors[key].view(-1)[there]))
        if missing:
            raise DamagedCheckpointError(f"{folder} does not hold all of this job's {part}.")


def _contents(folder: Location, name: str) -> list[tuple[str, int]]:
    """Each key of a file, and its number of values, from the header alone."""
    file = folder / f"{name}.safetensors"
    try:
        length = int.from_bytes(file.read_bytes(8), "little")
        header = json.loads(file.read_bytes(8 + min(length, MOST_FILE_BYTES))[8:])
        return [(key, math.prod(entry["shape"])) for key, entry in header.items()]
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamagedCheckpointError(f"{file} is damaged.") from error


def _overlaps(
    sizes: Iterable[tuple[str, int]], wanted: Mapping[str, list[Shard]]
) -> Iterator[tuple[str, slice, Tensor]]:
    """For each stored fragment that a shard shares: its key, its shared values, and where they go."""
    for key, count in sizes:
        name, _, offset = key.rpartition("@")
        name, start = (name, int(offset)) if offset.isdecimal() else (key, 0)
        for shard in wanted.get(name, ()):
            low, high = max(start, shard.start), min(start + count, shard.start + len(shard.values))
            if low < high:
                yield (
                    key,
                    slice(low - start, high - start),
                    shard.values[low - shard.start : high - shard.start],
                )
