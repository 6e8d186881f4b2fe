"""Randomness as a pure function of keys, so that any draw can be made without those before it."""

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))

Key = int | np.ndarray


def mix(*keys: Key) -> np.ndarray:
    """64 well-mixed bits (SplitMix64's finaliser) for each element of the broadcast keys."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = state + _GOLDEN + np.asarray(key).astype(np.uint64)
        state = (state ^ (state >> 30)) * _MULTIPLIERS[0]
        state = (state ^ (state >> 27)) * _MULTIPLIERS[1]
        state ^= state >> 31
    return state


def uniform(*keys: Key) -> np.ndarray:
    """A number in [0, 1) for each element of the broadcast keys."""
    return (mix(*keys) >> 11) * 2.0**-53


def permute(positions: np.ndarray, size: int, key: Key) -> np.ndarray:
    """Where `positions` land in a shuffle of `range(size)` that is never built (a Feistel network)."""
    half = max(2, (int(size - 1).bit_length() + 1) // 2)
    low = np.uint64((1 << half) - 1)
    landed: np.ndarray = positions.astype(np.uint64)
    outside = np.ones(len(landed), bool)
    # The network shuffles a power of four; walking on until we are back under `size` keeps it one-to-one.
    while outside.any():
        left, right = landed[outside] >> half, landed[outside] & low
        for round_key in mix(key, np.arange(4)):
            left, right = right, left ^ (mix(right + round_key) & low)
        landed[outside] = (left << half) | right
        outside = landed >= size
    return landed.astype(np.int64)
