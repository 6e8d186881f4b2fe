"""Time-series prompts: global TSFEL features of each variable's history."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import safetensors.numpy

from tsloom.common.storage import Location, cache_folder, digest
from tsloom.data.datasets.split import History
from tsloom.data.gaps import interpolated
from tsloom.data.loading.loader import Arrays
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.data.mapping import Mapper, in_process

# Some features cost more than linear time, and settle long before this many steps.
MAX_STEPS = 8192
CHUNK_SIGNALS = 32
# Fewer signals than this are done before Ray could start.
MANY_SIGNALS = 128

_RATE = {"fs": 100}
_WAVELET = _RATE | {"wavelet": "mexh", "max_width": 10}
_PERCENTILES = {"percentile": [0.2, 0.8]}
_PLAIN = """abs_energy autocorr calc_max calc_mean calc_median calc_min calc_std calc_var distance entropy
    hist_mode interq_range kurtosis mean_abs_deviation mean_abs_diff mean_diff median_abs_deviation
    median_abs_diff median_diff negative_turning neighbourhood_peaks pk_pk_distance positive_turning rms
    skewness slope sum_abs_diff zero_cross"""
_SAMPLED = """auc average_power calc_centroid fundamental_frequency human_range_energy max_frequency
    max_power_spectrum median_frequency power_bandwidth spectral_centroid spectral_decrease spectral_distance
    spectral_entropy spectral_kurtosis spectral_positive_turning spectral_roll_off spectral_roll_on
    spectral_skewness spectral_slope spectral_spread spectral_variation"""

# A TSFEL function, its arguments, and how many numbers it gives: 133 in all, as in the paper.
Extractor = tuple[str, dict[str, Any], int]
EXTRACTORS: list[Extractor] = [
    *((name, {}, 1) for name in _PLAIN.split()),
    *((name, _RATE, 1) for name in _SAMPLED.split()),
    *((f"wavelet_{name}", _WAVELET, 9) for name in ("abs_mean", "energy", "std", "var")),
    ("wavelet_entropy", _WAVELET, 1),
    ("ecdf", {"d": 10}, 10),
    ("ecdf_percentile", _PERCENTILES, 2),
    ("ecdf_percentile_count", _PERCENTILES, 2),
    ("lpcc", {"n_coeff": 12}, 12),
    ("mfcc", _RATE | {"num_ceps": 12}, 12),
    ("spectrogram_mean_coeff", _RATE | {"bins": 9}, 9),
]


def measure(history: History, targets: int, extractors: Sequence[Extractor], mapper: Mapper) -> np.ndarray:
    """`[series, target, feature]`, with NaN where a series is too short or too flat for a feature."""
    series = len(history.ends)
    content = [digest(history.values(number, MAX_STEPS)[:, :targets].tobytes()) for number in range(series)]
    name = digest(str([list(item) for item in extractors]), str(targets), *content)
    file = Location.of(cache_folder() / "prompts" / name)
    if not file.exists():
        step = max(1, CHUNK_SIGNALS // targets)
        work = [
            (range(series)[first : first + step], range(targets)[column : column + CHUNK_SIGNALS])
            for first in range(0, series, step)
            for column in range(0, targets, CHUNK_SIGNALS)
        ]
        run = mapper if series * targets >= MANY_SIGNALS else in_process
        features = np.concatenate(list(run(partial(_measure_chunk, history, extractors), work)))
        file.write(safetensors.numpy.save({"features": features.reshape(series, targets, -1)}))
    return safetensors.numpy.load(file.read_bytes())["features"]


def _measure_chunk(
    history: History, extractors: Sequence[Extractor], chunk: tuple[range, range]
) -> np.ndarray:
    signals = (signal for number in chunk[0] for signal in history.values(number, MAX_STEPS).T[chunk[1]])
    return np.stack([features_of(signal, extractors) for signal in signals])


def features_of(signal: np.ndarray, extractors: Sequence[Extractor]) -> np.ndarray:
    from tsfel.feature_extraction import features

    # A signal without any value counts as empty.
    whole = np.empty(0, np.int64) if np.isnan(signal).all() else interpolated(signal)
    parts = []
    for name, arguments, size in extractors:
        function = getattr(features, name)
        try:
            with warnings.catch_warnings(action="ignore"):
                result = function(whole, **arguments)
            values = result["values"] if isinstance(result, dict) else result
            numbers = np.asarray(values, float).reshape(size)
        except (ValueError, IndexError, TypeError, ZeroDivisionError, RuntimeError):
            numbers = np.full(size, np.nan)
        parts.append(np.where(np.isfinite(numbers), numbers, np.nan))
    return np.concatenate(parts)


def statistics(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of each feature over `[signal, feature]`. A deviation of 0 marks a constant."""
    with warnings.catch_warnings(action="ignore"):
        mean, std = np.nan_to_num(np.nanmean(features, 0)), np.nan_to_num(np.nanstd(features, 0))
    # Every series has mean 0 and variance 1 after scaling, but for rounding error.
    return mean, np.where(std > 1e-6 * (1 + np.abs(mean)), std, 0)


def standardised(features: np.ndarray, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Bounded, so that data far from all that training saw cannot swamp its own history."""
    return np.nan_to_num((features - mean) / np.where(std > 0, std, np.inf)).clip(-5, 5).astype(np.float32)


@dataclass(frozen=True)
class SeriesPrompt:
    """A feature, `[batch, target, feature]`."""

    table: np.ndarray  # [series, target, feature]

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        return {"prompt": self.table[cut.series[:, None], cut.variables[cut.variables < self.table.shape[1]]]}
