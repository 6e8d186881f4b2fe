"""The Ray Data stream of one worker: its slice of every batch of the sampler, in order.

Ray Data's own splitting is unordered and forgets its place after a failure. Here each worker has a
stream of its own, whose rows are whole batches.

The stream comes in legs, each a Ray Data job that runs to its end while the one before is consumed.
One long job would be held back by the slower trainer, and Ray's executor waits that out in a busy loop
that takes the interpreter lock from training: steps were six times slower.
"""

import pickle
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any

import pyarrow as pa
import ray
from ray.data import DataContext, Datasource, ReadTask
from ray.data.block import BlockMetadata

from tsloom.common.errors import TsloomError
from tsloom.common.retries import expect_answers
from tsloom.data.loading.loader import Arrays
from tsloom.data.loading.sampler import BatchSampler

# For each reader, and in all. Starting a leg costs about as much as cutting 20 MB of batches.
LEG_BYTES, MAX_LEG_BYTES = 192 << 20, 512 << 20
# Small enough for a reader to use the same memory again: fresh pages cost more than cutting batches.
BLOCK_BYTES = 6 << 20
# Short, so that training starts at once. Legs then grow until they reach their size.
FIRST_LEG_STEPS = 32
GROWTH = 8


def quiet_context() -> DataContext:
    """The current Ray Data settings, ordered and without progress output."""
    context = DataContext.get_current().copy()
    context.execution_options.preserve_order = True
    context.enable_progress_bars = False
    context.print_on_execution_start = False
    return context


def stream(
    sampler: BatchSampler, micro_steps: range, rank: int, world: int, readers: int = 1
) -> Iterator[Arrays]:
    """This rank's batches for `micro_steps`, built by `readers` Ray Data tasks at a time."""
    if not micro_steps:
        return iter(())
    context = quiet_context()
    context.target_max_block_size = BLOCK_BYTES
    run_leg = partial(_run_leg, partial(_read, ray.put(sampler), rank, world), readers, context)
    ahead, size = ThreadPoolExecutor(max_workers=1), min(LEG_BYTES * readers, MAX_LEG_BYTES)

    def batches(coming: Future[pa.Table], left: range) -> Iterator[Arrays]:
        with ahead:
            while left:
                leg = coming.result()
                if left := left[len(leg) :]:
                    steps = max(1, min(GROWTH * len(leg), len(leg) * size // leg.nbytes))
                    coming = ahead.submit(run_leg, left[:steps])
                for row in leg["batch"]:
                    yield pickle.loads(row.as_buffer())

    # Started now and not when first drawn, so that Ray Data gets going during the first validation.
    return batches(ahead.submit(run_leg, micro_steps[:FIRST_LEG_STEPS]), micro_steps)


def _run_leg(read: Any, readers: int, context: DataContext, micro_steps: range) -> pa.Table:
    size = -(-len(micro_steps) // readers)
    parts = [micro_steps[start : start + size] for start in range(0, len(micro_steps), size)]
    # Not by `ray_remote_args`, whose deprecation warning holds on to this frame, and so to the leg's blocks.
    here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
    with DataContext.current(context):
        # The tasks reserve no CPU, so workers that hold every CPU of a node cannot starve them.
        leg = ray.data.read_datasource(
            _Batches(read, parts), num_cpus=0, override_num_blocks=len(parts), label_selector=here
        )
    table = pa.concat_tables(ray.get(leg.to_arrow_refs()))
    if errors := table["error"].drop_null():
        raise pickle.loads(errors[0].as_py())
    return table


class _Batches(Datasource):
    def __init__(self, read: Any, parts: list[range]) -> None:
        super().__init__()
        self._read, self._parts = read, parts

    def estimate_inmemory_data_size(self) -> None:
        return None

    def get_read_tasks(self, *_: Any, **__: Any) -> list[ReadTask]:
        return [
            ReadTask(
                partial(self._read, part),
                BlockMetadata(num_rows=len(part), size_bytes=None, exec_stats=None, input_files=None),
            )
            for part in self._parts
        ]


def _read(sampler_reference: Any, rank: int, world: int, micro_steps: range) -> Iterator[pa.Table]:
    expect_answers()
    sampler, left = _fetched(sampler_reference), iter(micro_steps)
    try:
        while True:
            # Written end to end, the batches are a column as they stand.
            batches, ends = pa.BufferOutputStream(), [0]
            while ends[-1] < BLOCK_BYTES and (step := next(left, None)) is not None:
                pickle.dump(sampler.batch(step, rank, world), batches, protocol=5)
                ends.append(batches.tell())
            if not ends[-1]:
                return
            yield _block(batches.getvalue(), ends)
    except TsloomError as fault:
        # Sent as a value, so that the worker can tell an outage from a lasting fault.
        yield _block(pa.py_buffer(b""), [0, 0], pickle.dumps(fault))


def _block(batches: pa.Buffer, ends: list[int], error: bytes | None = None) -> pa.Table:
    buffers = [None, pa.array(ends, pa.int64()).buffers()[1], batches]
    column = pa.Array.from_buffers(pa.large_binary(), len(ends) - 1, buffers)
    return pa.table({"batch": column, "error": pa.array([error] * len(column), pa.binary())})


@lru_cache(maxsize=2)
def _fetched(sampler_reference: Any) -> BatchSampler:
    """Kept from leg to leg, with its open shards."""
    return ray.get(sampler_reference)
