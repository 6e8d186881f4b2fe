"""The input of a stepwise task, cut into parts of bounded size: across series, and along a long one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tsloom.data.loading.loader import Collect, Loader
from tsloom.data.store.store import MemoryStore
from tsloom.inference.inputs import Inputs
from tsloom.tasks.stepwise import Part, StepwiseTask

# A part answers for about this many values.
SECTION_VALUES = 200_000
# A section's margins are computed twice, so a series is cut only if it is this many of them long.
LEAST_MARGINS = 12


def parts_of(inputs: Inputs, prepare: Callable[[Loader], tuple[Loader, Collect]]) -> Iterator[Part]:
    """In the order of the input's rows. Each is read when it is asked for."""
    assert isinstance(inputs.task, StepwiseTask)
    margin, lengths = inputs.task.margin(inputs.info), inputs.ends
    rows = max(1, SECTION_VALUES // len(inputs.schema.variables))
    longest = max(rows, LEAST_MARGINS * margin)
    is_long = lengths > longest
    cuts = np.flatnonzero((np.diff(np.cumsum(lengths) // rows) > 0) | is_long[1:] | is_long[:-1]) + 1
    for members in np.split(np.arange(len(lengths)), cuts):
        if not is_long[members[0]]:
            yield Part(*prepare(inputs.loader(members)), inputs.store, members)
            continue
        length = int(lengths[members[0]])
        # Cuts at multiples of the margin leave the windows where they lie in the whole series.
        starts = np.linspace(0, length, -(-length // longest), endpoint=False) // margin * margin
        for start, stop in pairwise([*map(int, starts), length]):
            first = max(0, start - margin)
            loader = _section(inputs, members, first, min(length, stop + margin))
            yield Part(*prepare(loader), inputs.store, members, first, slice(start - first, stop - first))


def _section(inputs: Inputs, members: np.ndarray, start: int, stop: int) -> Loader:
    """These steps of one series, in the scale of all of it."""
    series = inputs.store.read(members, start, np.array([stop]))
    store = MemoryStore(inputs.schema, series, inputs.store.manifest.fingerprint)
    alone = replace(inputs, store=store, ends=series.lengths, scale=inputs.scale.select(members))
    return alone.loader(np.arange(1))
