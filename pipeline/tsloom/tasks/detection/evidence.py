"""The signs of a fault, for each step and variable of one series. All arrays are `[step, variable]`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsloom.config.info import Limits
from tsloom.data.gaps import interpolated
from tsloom.models.baselines.novelty import nearest_windows, windows_of
from tsloom.tasks.detection.limits import limited_values, within_limits
from tsloom.tasks.detection.readings import Readings


class Sign(NamedTuple):
    reason: str
    # How many steps it looks at.
    width: int
    # Chosen on faults that were put into normal data.
    weight: float = 1.0


SPIKE, UNLIKELY, UNSEEN = "spike", "unlikely values", "unseen pattern"
UNRELATED, CALM, ROUGH = "broken relation", "too calm", "too rough"
SIGNS = (
    Sign(UNLIKELY, 1),
    Sign(UNLIKELY, 16),
    Sign(SPIKE, 1),
    Sign(UNSEEN, 48),
    Sign(UNSEEN, 144),
    Sign(UNRELATED, 32),
    Sign(CALM, 16, weight=2),
    Sign(CALM, 64),
    Sign(ROUGH, 64, weight=0.5),
)
RELATION = [sign.reason for sign in SIGNS].index(UNRELATED)
# The signs of a single step. The others are the lasting ones.
BRIEF = np.array([sign.width == 1 for sign in SIGNS])
# Normal data is compared with its other parts, and not with this share of it on either side.
APART = 1 / 8


def evidence(
    readings: Readings, normal: np.ndarray, spread: np.ndarray, *, own: bool, limits: Limits | None = None
) -> np.ndarray:
    """`[sign, step, variable]`, higher for a fault, and NaN where a sign cannot be read.

    Args:
        readings: The series to judge.
        normal: The values to compare it with.
        spread: The model's usual one on those values.
        own: Whether those values are the series' own. A stretch is then not allowed to vouch for itself.
        limits: What the lasting signs make of extreme values. Without them, they take them as they are.
    """
    limited = within_limits(readings, spread, limits) if limits else readings
    values, normal = limited.values, limited_values(normal, limits) if limits else normal
    changes, usual_change = (np.abs(np.diff(part, axis=0, prepend=np.nan)) for part in (values, normal))
    # The floor keeps what hardly ever moves from alarming at a rounding error.
    least_change = 0.02 * np.nan_to_num(pd.DataFrame(usual_change).mean().to_numpy()) + 1e-4

    def signs() -> Iterator[np.ndarray]:
        for reason, width, _ in SIGNS:
            if 4 * width > len(normal) or width > len(values):
                yield np.full(values.shape, np.nan)
            elif reason == UNLIKELY:
                seen = limited if width > 1 else readings
                yield centred_mean(np.abs(seen.errors) / seen.expected(spread), width)
            elif reason == SPIKE:
                # Steps are hidden several at a time and then err together, unless one of them is a spike.
                shared = pd.DataFrame(readings.errors).rolling(5, 3, center=True).median().to_numpy()
                yield np.abs(readings.errors - shared) / readings.expected(spread)
            elif reason == UNSEEN:
                yield _distance(values, normal, width, own)
            elif reason == UNRELATED:
                yield np.sqrt(centred_mean(_unexplained(values, normal) ** 2, width).clip(0))
            elif reason == CALM:
                yield -np.log(centred_mean(changes, width).clip(0) + least_change)
            else:
                yield centred_mean(changes, width)

    return np.where(np.isnan(values), np.nan, np.stack([*signs()])).astype(np.float32)


def centred_mean(values: np.ndarray, width: int) -> np.ndarray:
    return pd.DataFrame(values).rolling(width, -(-3 * width // 4), center=True).mean().to_numpy()


def _distance(values: np.ndarray, normal: np.ndarray, width: int, own: bool) -> np.ndarray:
    """Each variable's part in the distance from the window around a step to the nearest normal one."""
    starts = np.r_[0 : len(values) - width : width // 6, len(values) - width]
    apart = max(width, round(APART * len(normal))) if own else 0
    distances = np.sqrt(nearest_windows(windows_of(values, width), starts, normal, apart))
    spread_out = np.full(values.shape, np.nan)
    spread_out[starts + width // 2] = distances
    return np.apply_along_axis(interpolated, 0, spread_out)


def _unexplained(values: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """What is left of each variable, once the others have explained as much as they normally do."""
    table = pd.DataFrame(normal)
    centred = np.nan_to_num(normal - (mean := np.nan_to_num(table.mean().to_numpy())))
    covariance = centred.T @ centred / max(1, table.count().max())
    precision = np.linalg.inv(covariance + 0.01 * np.eye(len(covariance)))
    lines = np.nan_to_num(np.apply_along_axis(interpolated, 0, values - mean))
    left = lines @ precision / precision.diagonal()
    return np.where(
        np.isnan(values).any(axis=1, where=table.count().to_numpy() > 0, keepdims=True), np.nan, left
    )
