"""The Ray Data stream of one worker: its slice of every batch of the plan, in order.

Ray Data's own splitting is unordered and forgets its place after a failure. Here each worker has a
stream of its own, whose rows are whole batches.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa
import ray
import safetensors.numpy
from ray.data import DataContext, Datasource, ExecutionResources, ReadTask
from ray.data.block import BlockMetadata

from pipeline.data.feed import Arrays
from pipeline.data.plan import Plan

BLOCK_BYTES = 4 << 20
BUFFER_BYTES = 48 << 20
# A read task builds this many batches, or more where a run would otherwise need too many tasks.
TASK_STEPS = 1024
MAX_TASKS = 64


def quiet_context() -> DataContext:
    """The current Ray Data settings, ordered and without progress output."""
    context = DataContext.get_current().copy()
    context.execution_options.preserve_order = True
    context.enable_progress_bars = False
    context.print_on_execution_start = False
    return context


def stream(plan: Plan, micro_steps: range, rank: int, world: int, readers: int = 1) -> Iterator[Arrays]:
    """This rank's batches for `micro_steps`, built by `readers` Ray Data tasks at a time."""
    if not micro_steps:
        return
    context = quiet_context()
    context.target_max_block_size = BLOCK_BYTES
    context.execution_options.resource_limits = ExecutionResources.for_limits(
        object_store_memory=BUFFER_BYTES * readers
    )
    source = _PlanSource(ray.put(plan), micro_steps, rank, world)
    with DataContext.current(context):
        # The tasks reserve no CPU, so workers that hold every CPU of a node cannot starve them.
        batches = ray.data.read_datasource(
            source, num_cpus=0, concurrency=readers, override_num_blocks=len(source.legs)
        )
    for block in batches.iter_batches(batch_size=None, batch_format="pyarrow", prefetch_batches=1):
        for row in block["batch"]:
            yield safetensors.numpy.load(row.as_py())


class _PlanSource(Datasource):
    def __init__(self, plan: Any, micro_steps: range, rank: int, world: int) -> None:
        super().__init__()
        self._read = partial(_blocks, plan, rank, world)
        size = max(TASK_STEPS, -(-len(micro_steps) // MAX_TASKS))
        self.legs = [micro_steps[start : start + size] for start in range(0, len(micro_steps), size)]

    def estimate_inmemory_data_size(self) -> None:
        return None

    def get_read_tasks(self, *_: Any, **__: Any) -> list[ReadTask]:
        return [
            ReadTask(
                partial(self._read, leg),
                BlockMetadata(num_rows=len(leg), size_bytes=None, exec_stats=None, input_files=None),
            )
            for leg in self.legs
        ]


def _blocks(plan_reference: Any, rank: int, world: int, micro_steps: range) -> Iterator[pa.Table]:
    plan: Plan = ray.get(plan_reference)
    rows, size = [], 0
    for micro_step in micro_steps:
        rows.append(safetensors.numpy.save(plan.batch(micro_step, rank, world)))
        size += len(rows[-1])
        if size >= BLOCK_BYTES or micro_step == micro_steps[-1]:
            yield pa.table({"batch": pa.array(rows, pa.large_binary())})
            rows, size = [], 0
