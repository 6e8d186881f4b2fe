"""The random parts that generated series are built from. Each is an array over steps."""

import math
import random
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy.signal import lfilter

T = TypeVar("T")


class Dice:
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


def shocks(dice: Dice) -> np.ndarray:
    """Independent surprises of about unit size: normal, heavy-tailed, or with calm and wild spells."""
    white = dice.white()
    if dice.coin(0.4):
        white *= np.exp(dice.within(0.2, 0.6) * dice.white() - 0.15)
    if dice.coin(0.25):
        white *= np.exp(dice.within(0.15, 0.6) * wander(dice, dice.between(4, 200)) - 0.1)
    return white


def wander(dice: Dice, memory: float, pulses: np.ndarray | None = None) -> np.ndarray:
    """A path of unit variance that forgets where it was in about `memory` steps."""
    keep = math.exp(-1 / memory)
    pulses = (dice.white() if pulses is None else pulses) * math.sqrt(1 - keep**2)
    pulses[0] = dice.normal()
    return echo(pulses, keep)


def smoothed(values: np.ndarray, memory: float) -> np.ndarray:
    keep = math.exp(-1 / memory)
    return values[0] + (1 - keep) * echo(values - values[0], keep)


def swings(dice: Dice, period: float, persistence: float) -> np.ndarray:
    """A cycle of unit variance that keeps its phase for about `persistence` periods."""
    keep = math.exp(-1 / (period * persistence))
    pulses = (dice.white() + 1j * dice.white()) * math.sqrt(1 - keep**2)
    pulses[0] = complex(dice.normal(), dice.normal())
    return lfilter([1.0], [1.0, -keep * np.exp(2j * np.pi / period)], pulses).real


def jumps(dice: Dice, rate: float) -> np.ndarray:
    return dice.events(rate) * dice.white()


def spells(dice: Dice, rate: float, length: float) -> np.ndarray:
    """True in runs of about `length` steps, which begin at this `rate`."""
    ends = np.where(
        dice.events(rate), dice.time + np.ceil(length * dice.many.exponential(size=dice.steps)), 0
    )
    return np.maximum.accumulate(ends) > dice.time


def shape(dice: Dice, size: int, fade: float) -> np.ndarray:
    """One cycle of `size` steps and unit variance: smooth if its harmonics `fade` fast, or peaked."""
    orders = np.arange(size // 2 + 1)
    weights = dice.many.standard_normal((len(orders), 2)).view(complex)[:, 0] / np.maximum(orders, 1) ** fade
    cycle = _standard(np.fft.irfft(weights, size))
    if dice.coin(0.25):
        cycle = np.exp(dice.pick([1, 1, -1]) * cycle * dice.within(0.5, 1.5)) * dice.pick([1, 1, -1])
    elif size > 12 and dice.coin(0.25):
        cycle = np.tanh(cycle * dice.within(1, 3) + dice.normal(0, 0.7))
    return _standard(cycle)


def season(dice: Dice, period: float, fade: float, change: float, start: float | None = None) -> np.ndarray:
    """A `shape`, repeated. From one cycle to the next it moves by `change` of its size."""
    size = max(2, round(period))
    start = dice.within(0, size) // 1 if start is None else start
    cycles = np.tile(shape(dice, size, fade), (int((start + dice.steps * size / period) // size) + 2, 1))
    if change:
        orders = np.arange(min(size // 2, 24) + 1)
        gain = (orders > 0) / np.maximum(orders, 1) ** (0.6 * fade)
        keep = 1 - dice.between(0.01, 0.3)
        pulses = dice.many.standard_normal((len(cycles), len(orders), 2)).view(complex)[..., 0] * gain
        moves = np.fft.irfft(lfilter([1.0], [1.0, -keep], pulses, axis=0), size)
        cycles += moves * change * size / (2 * np.linalg.norm(gain))
    return np.interp(start + dice.time * size / period, np.arange(cycles.size), cycles.ravel())


def _standard(values: np.ndarray) -> np.ndarray:
    values = values - values.sum() / len(values)
    return values / math.sqrt(values @ values / len(values) + 1e-12)
