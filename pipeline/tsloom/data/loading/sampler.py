"""The sampler: a pure function from (seed, micro-step) to a global batch.

Every rank computes the same batch and takes its slice, so a batch holds one dataset, all ranks work on
that dataset at once, and resuming on any number of workers is a seek.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsloom.config.job import Mixing
from tsloom.data.hashing import mix, permute, uniform
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.store.store import GROUP_SHARDS

# Each round of about this many micro-steps draws every dataset its quota of times.
ROUND_STEPS = 4096
# Quotas are whole numbers, the same in each round, if that moves no dataset's share by more than this.
ROUNDING = 0.05
# A dataset with a smaller quota gets its odd turn in a round of its own, or the rare would come in a crowd.
RARE_QUOTA = 4
# Window numbers are worked out this many at a time, which costs no more than one batch of them.
PAGE_WINDOWS = 4096

_DECK, _ORDER, _STEP, _PHASE = range(4)


def mixture(loaders: Sequence[Loader], mixing: Mixing) -> np.ndarray:
    """The probability of drawing each dataset. Its `weight` multiplies its share."""
    sizes = np.array([len(loader) for loader in loaders], float)
    shares = (sizes / sizes.max()) ** (1 / mixing.temperature if mixing.by == "size" else 0)
    shares *= [loader.options.weight or 1.0 for loader in loaders]
    return shares / shares.sum()


def rank_slice(size: int, rank: int, world: int) -> range:
    """A rank's places in a batch. They are none when the ranks outnumber the windows."""
    return range(rank * size // world, (rank + 1) * size // world)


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
        exact = self.probabilities * ROUND_STEPS
        whole = np.round(exact)
        self._quotas = whole if (abs(whole - exact) <= ROUNDING * exact).all() else exact
        self._phases = np.where(exact < RARE_QUOTA, uniform(self.seed, _PHASE, np.arange(len(exact))), 0.5)
        self._round, self._deck = range(0), np.empty((0, 2), np.int64)
        self._orders: dict[int, Order] = {}

    def draw(self, micro_step: int) -> tuple[int, int]:
        """The dataset of this micro-step, and how many batches of it came before."""
        if micro_step not in self._round:
            number = int(micro_step / self._quotas.sum())
            while self._turns_before(number).sum() > micro_step:
                number -= 1
            while self._turns_before(number + 1).sum() <= micro_step:
                number += 1
            start, self._deck = int(self._turns_before(number).sum()), self._deal(number)
            self._round = range(start, start + len(self._deck))
        dataset, turn = self._deck[micro_step - self._round.start]
        return int(dataset), int(turn)

    def _turns_before(self, round_number: int) -> np.ndarray:
        """For each dataset. What a round leaves of a quota is carried to the next."""
        return np.floor(round_number * self._quotas + self._phases).astype(np.int64)

    def _deal(self, round_number: int) -> np.ndarray:
        """`[micro-step, (dataset, turn)]`. Turns are spread evenly, so even a short run sees the mixture."""
        before = self._turns_before(round_number)
        counts = self._turns_before(round_number + 1) - before
        datasets = np.repeat(np.arange(len(counts)), counts)
        turns = np.arange(len(datasets)) - (np.cumsum(counts) - counts)[datasets]
        times = (turns + uniform(self.seed, _DECK, round_number, datasets, turns)) / counts[datasets]
        return np.stack([datasets, before[datasets] + turns], axis=1)[times.argsort()]

    def _order(self, dataset: int) -> Order:
        """Made when first drawn, since it reads the store's index."""
        if dataset not in self._orders:
            bounds = self.loaders[dataset].windows.shard_bounds()
            self._orders[dataset] = Order(bounds, mix(self.seed, _ORDER, dataset))
        return self._orders[dataset]

    def batch(self, micro_step: int, rank: int = 0, world: int = 1) -> Arrays:
        """This rank's slice of the global batch. `dataset` holds the position of its loader.

        A rank whose slice is empty gets the first window, so that it keeps step. The trainer weighs it 0.
        """
        dataset, turn = self.draw(micro_step)
        size = self.batch_sizes[dataset]
        mine = np.array(rank_slice(size, rank, world) or [0])
        numbers = self._order(dataset).take(turn * size, size)[mine]
        step_key = mix(self.seed, _STEP, micro_step)
        arrays = self.loaders[dataset].training_batch(numbers, mix(step_key, mine), step_key)
        return arrays | {"dataset": np.array([dataset])}
