"""The random parts that generated series are built from. Each is an array over steps."""

import math
import random
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy.signal import lfilter

from tsloom.compat import released_names

T = TypeVar("T")


class Rng:
    """All the randomness of one window, and the number of its steps."""

    def __init__(self, key: int, steps: int, horizon: int = 0) -> None:
        # Python draws single numbers ten times as fast as NumPy.
        self._single, self.many = random.Random(key), np.random.default_rng(key)
        self.steps, self.time = steps, np.arange(steps, dtype=float)
        # The first step that is to be forecast.
        self.present = max(1, steps - horizon)

    def coin(self, chance: float) -> bool:
        return self._single.random() < chance

    def within(self, low: float, high: float) -> float:
        return self._single.uniform(low, high)

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self._single.random())

    def normal(self, mean: float = 0.0, deviation: float = 1.0) -> float:
        return self._single.gauss(mean, deviation)

    def pick(self, choices: Sequence[T], weights: Sequence[float] | None = None) -> T:
        return self._single.choices(choices, weights)[0]

    def white(self) -> np.ndarray:
        return self.many.standard_normal(self.steps)

    def events(self, rate: float) -> np.ndarray:
        return self.many.random(self.steps) < rate


def echo(pulses: np.ndarray, keep: float) -> np.ndarray:
    """Each pulse, with the share `keep` of it left a step later."""
    return lfilter([1.0], [1.0, -keep], pulses)


def shocks(rng: Rng) -> np.ndarray:
    """Independent surprises of about unit size: normal, heavy-tailed, or with calm and wild spells."""
    white = rng.white()
    if rng.coin(0.4):
        white *= np.exp(rng.within(0.2, 0.6) * rng.white() - 0.15)
    if rng.coin(0.25):
        white *= np.exp(rng.within(0.15, 0.6) * wander(rng, rng.between(4, 200)) - 0.1)
    return white


def wander(rng: Rng, memory: float, pulses: np.ndarray | None = None) -> np.ndarray:
    """A path of unit variance that forgets where it was in about `memory` steps."""
    keep = math.exp(-1 / memory)
    pulses = (rng.white() if pulses is None else pulses) * math.sqrt(1 - keep**2)
    pulses[0] = rng.normal()
    return echo(pulses, keep)


def smoothed(values: np.ndarray, memory: float) -> np.ndarray:
    keep = math.exp(-1 / memory)
    return values[0] + (1 - keep) * echo(values - values[0], keep)


def swings(rng: Rng, period: float, persistence: float) -> np.ndarray:
    """A cycle of unit variance that keeps its phase for about `persistence` periods."""
    keep = math.exp(-1 / (period * persistence))
    pulses = (rng.white() + 1j * rng.white()) * math.sqrt(1 - keep**2)
    pulses[0] = complex(rng.normal(), rng.normal())
    return lfilter([1.0], [1.0, -keep * np.exp(2j * np.pi / period)], pulses).real


def jumps(rng: Rng, rate: float) -> np.ndarray:
    return rng.events(rate) * rng.white()


def spells(rng: Rng, rate: float, length: float) -> np.ndarray:
    """True in runs of about `length` steps, which begin at this `rate`."""
    ends = np.where(rng.events(rate), rng.time + np.ceil(length * rng.many.exponential(size=rng.steps)), 0)
    return np.maximum.accumulate(ends) > rng.time


def shape(rng: Rng, size: int, fade: float) -> np.ndarray:
    """One cycle of `size` steps and unit variance: smooth if its harmonics `fade` fast, or peaked."""
    orders = np.arange(size // 2 + 1)
    weights = rng.many.standard_normal((len(orders), 2)).view(complex)[:, 0] / np.maximum(orders, 1) ** fade
    cycle = _standard(np.fft.irfft(weights, size))
    if rng.coin(0.25):
        cycle = np.exp(rng.pick([1, 1, -1]) * cycle * rng.within(0.5, 1.5)) * rng.pick([1, 1, -1])
    elif size > 12 and rng.coin(0.25):
        cycle = np.tanh(cycle * rng.within(1, 3) + rng.normal(0, 0.7))
    return _standard(cycle)


def season(rng: Rng, period: float, fade: float, change: float, start: float | None = None) -> np.ndarray:
    """A `shape`, repeated. From one cycle to the next it moves by `change` of its size."""
    size = max(2, round(period))
    start = rng.within(0, size) // 1 if start is None else start
    cycles = np.tile(shape(rng, size, fade), (int((start + rng.steps * size / period) // size) + 2, 1))
    if change:
        orders = np.arange(min(size // 2, 24) + 1)
        gain = (orders > 0) / np.maximum(orders, 1) ** (0.6 * fade)
        keep = 1 - rng.between(0.01, 0.3)
        pulses = rng.many.standard_normal((len(cycles), len(orders), 2)).view(complex)[..., 0] * gain
        moves = np.fft.irfft(lfilter([1.0], [1.0, -keep], pulses, axis=0), size)
        cycles += moves * change * size / (2 * np.linalg.norm(gain))
    return np.interp(start + rng.time * size / period, np.arange(cycles.size), cycles.ravel())


def _standard(values: np.ndarray) -> np.ndarray:
    values = values - values.sum() / len(values)
    return values / math.sqrt(values @ values / len(values) + 1e-12)


__getattr__ = released_names(__name__)
