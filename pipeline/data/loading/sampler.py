"""The sampler: a pure function from (seed, micro-step) to a global batch.

Every rank computes the same batch and takes its slice, so a batch holds one dataset, all ranks work on
that dataset at once, and resuming on any number of workers is a seek.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.config.job import Mixing
from pipeline.data.hashing import mix, permute, uniform
from pipeline.data.loading.loader import Arrays, Loader
from pipeline.data.store.store import GROUP_SHARDS

# Each round of about this many micro-steps draws every dataset its exact quota of times.
ROUND_STEPS = 4096
# Window numbers are worked out this many at a time, which costs no more than one batch of them.
PAGE_WINDOWS = 4096

_DECK, _ORDER, _STEP = range(3)


def mixture(loaders: Sequence[Loader], mixing: Mixing) -> np.ndarray:
    """The probability of drawing each dataset. Its `weight` multiplies its share."""
    sizes = np.array([len(loader) for loader in loaders], float)
    shares = (sizes / sizes.max()) ** (1 / mixing.temperature if mixing.by == "size" else 0)
    shares *= [loader.options.weight or 1.0 for loader in loaders]
    return shares / shares.sum()


class Order:
    """Endless passes over one dataset: shards are shuffled, then the windows within a group of shards."""

    def __init__(self, shard_bounds: np.ndarray, key: np.ndarray) -> None:
        self._bounds, self._key = shard_bounds, key
        self._size = int(shard_bounds[-1])
        self._start, self._page = 0, np.empty(0, np.int64)

    def take(self, start: int, count: int) -> np.ndarray:
        """The window numbers at positions `start` to `start + count`."""
        if not self._start <= start <= self._start + len(self._page) - count:
            self._start = start
            positions = np.arange(start, start + max(count, min(PAGE_WINDOWS, 4 * self._size)))
            laps, places = np.divmod(positions, self._size)
            self._page = np.concatenate([self._lap(lap, places[laps == lap]) for lap in np.unique(laps)])
        return self._page[start - self._start :][:count]

    def _lap(self, lap: int, places: np.ndarray) -> np.ndarray:
        shards = mix(self._key, lap, np.arange(len(self._bounds) - 1)).argsort()
        edges = np.r_[0, np.cumsum(np.diff(self._bounds)[shards])]
        groups = np.r_[edges[:-1:GROUP_SHARDS], self._size]
        homes = np.searchsorted(groups, places, side="right") - 1
        for home in np.unique(homes):
            here, (low, high) = homes == home, groups[home : home + 2]
            places[here] = low + permute(places[here] - low, high - low, mix(self._key, lap, home, 0))
        slots = np.searchsorted(edges, places, side="right") - 1
        return self._bounds[shards[slots]] + places - edges[slots]


@dataclass
class BatchSampler:
    seed: int
    loaders: Sequence[Loader]
    batch_sizes: Sequence[int]
    probabilities: np.ndarray

    def __post_init__(self) -> None:
        self._quotas = np.maximum(1, np.round(self.probabilities * ROUND_STEPS)).astype(np.int64)
        self._round = -1

    @cached_property
    def _orders(self) -> list[Order]:
        keys = (mix(self.seed, _ORDER, index) for index in range(len(self.loaders)))
        return [
            Order(loader.windows.shard_bounds(), key) for loader, key in zip(self.loaders, keys, strict=True)
        ]

    def draw(self, micro_step: int) -> tuple[int, int]:
        """The dataset of this micro-step, and how many batches of it came before."""
        round_number, place = divmod(micro_step, int(self._quotas.sum()))
        if round_number != self._round:
            self._round, self._deck = round_number, self._deal(round_number)
        dataset, turn = self._deck[place]
        return int(dataset), int(round_number * self._quotas[dataset] + turn)

    def _deal(self, round_number: int) -> np.ndarray:
        """`[micro-step, (dataset, turn)]`. Turns are spread evenly, so even a short run sees the mixture."""
        datasets = np.repeat(np.arange(len(self._quotas)), self._quotas)
        turns = np.concatenate([np.arange(quota) for quota in self._quotas])
        times = (turns + uniform(self.seed, _DECK, round_number, datasets, turns)) / self._quotas[datasets]
        return np.stack([datasets, turns], axis=1)[times.argsort()]

    def batch(self, micro_step: int, rank: int = 0, world: int = 1) -> Arrays:
        """This rank's slice of the global batch. `dataset` holds the position of its loader."""
        dataset, turn = self.draw(micro_step)
        size = self.batch_sizes[dataset]
        mine = np.arange(rank * size // world, (rank + 1) * size // world)
        numbers = self._orders[dataset].take(turn * size, size)[mine]
        step_key = mix(self.seed, _STEP, micro_step)
        arrays = self.loaders[dataset].training_batch(numbers, mix(step_key, mine), step_key)
        return arrays | {"dataset": np.array([dataset])}
