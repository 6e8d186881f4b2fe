"""Made-up series with the structures of real ones. Each follows from its key alone."""

import numpy as np

# Steps per cycle at the usual sampling rates; hourly data with a daily cycle is the most common.
PERIODS = np.array([24, 24, 24, 24, 96, 96, 144, 48, 7, 7, 12, 52, 168, 288])
HARMONICS = 8
_DRAWS = 48


def generate(keys: np.ndarray, steps: int, variables: int) -> np.ndarray:
    """`[window, step, variable]` of about unit variance. A window's variables share a period and a factor."""
    randoms = [np.random.default_rng(int(key)) for key in keys]
    sources = variables + 1
    # All are [window, source, ...]; the last source is the shared factor.
    draws = np.stack([random.random((sources, _DRAWS)) for random in randoms])
    noise = np.stack(
        [random.standard_normal((4, sources, 2 * steps), np.float32) for random in randoms], axis=1
    )
    draw = iter(np.moveaxis(draws, 2, 0)[..., None])
    time = np.arange(steps, dtype=np.float32)

    def between(low: float, high: float) -> np.ndarray:
        return (low * (high / low) ** next(draw)).astype(np.float32)

    def sometimes(chance: float, low: float, high: float) -> np.ndarray:
        return (next(draw) < chance) * between(low, high)

    usual = PERIODS[(next(draw) * len(PERIODS)).astype(int)]
    period = np.where(next(draw) < 0.85, usual, between(4, 200))[:, -1:].astype(np.float32)
    drift = _gaussian_process(noise[0], between(20, 600), smoothness=4)
    wander = _gaussian_process(noise[1], between(2, 400), smoothness=np.where(next(draw) < 0.7, 1, 2))
    cycle = _cycle(time, period, noise[2, ..., : 2 * HARMONICS], between(0.7, 2.5))
    week = _cycle(time, 7 * period, noise[2, ..., -2 * HARMONICS :], between(0.7, 1.5))
    white, jumps = noise[3, ..., :steps], noise[3, ..., steps:]
    # Some cycles rest on a floor, as sunlight does at night.
    cycle = np.where(next(draw) < 0.12, 1.7 * np.maximum(cycle, 0), cycle)
    weekend = (time / period + 7 * next(draw)[:, -1:]).astype(np.float32) % 7 >= 5
    swell = sometimes(0.6, 0.05, 0.5) * drift[..., steps:] + sometimes(0.4, 0.1, 0.4) * wander[..., steps:]
    parts = [
        (
            sometimes(0.85, 0.3, 2),
            (cycle + 1) * (1 - sometimes(0.25, 0.2, 0.8) * weekend) - 1 + cycle * swell,
        ),
        (sometimes(0.3, 0.1, 0.7), week),
        (sometimes(0.25, 0.2, 2), np.sign(noise[2, ..., steps, None]) * (time / steps - 0.5) * 3.5),
        (sometimes(0.4, 0.2, 1.5), drift[..., :steps]),
        (between(0.1, 2), wander[..., :steps]),
        (sometimes(0.15, 0.3, 1.5), np.cumsum(white * (jumps > 2.7), axis=2)),
        (sometimes(0.15, 0.1, 0.6), 20 * white * (jumps < -2.7)),
        (between(0.01, 0.7), white),
    ]
    series = sum(weight * part for weight, part in parts) / np.sqrt(sum(weight**2 for weight, _ in parts))
    loading = (sometimes(0.6, 0.3, 0.95) * np.where(next(draw) < 0.8, 1, -1))[:, :-1]
    mixed = np.sqrt(1 - loading**2) * series[:, :-1] + loading * series[:, -1:]
    return mixed.transpose(0, 2, 1).astype(np.float32)


def _gaussian_process(noise: np.ndarray, length: np.ndarray, smoothness: "int | np.ndarray") -> np.ndarray:
    """White noise shaped to a Matérn kernel's spectrum: rough at smoothness 1, close to an RBF at 4."""
    gain = (1 + (2 * np.pi * np.fft.rfftfreq(noise.shape[-1]) * length) ** 2 / smoothness) ** (
        -smoothness / 2
    )
    gain /= np.sqrt(np.square(gain).mean(-1, keepdims=True))
    return np.fft.irfft(np.fft.rfft(noise) * gain.astype(np.float32))


def _cycle(time: np.ndarray, period: np.ndarray, noise: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """A random profile that repeats exactly, from harmonics that fade at the rate `decay`."""
    orders = np.arange(1, HARMONICS + 1, dtype=np.float32)
    weights = noise * np.tile(orders**-decay * (2 * orders <= period), 2)
    angles = 2 * np.pi * orders[:, None] * time / period
    waves = np.concatenate([np.sin(angles), np.cos(angles)], axis=1)
    return weights @ waves / np.sqrt(np.square(weights).sum(2, keepdims=True) / 2)
