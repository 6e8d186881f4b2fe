"""Between UTC, in which times are held, and the clock on the wall."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

# One zone for each common set of daylight-saving rules.
_SEASONAL = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Australia/Adelaide"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("America/Anchorage", "America/Santiago", "America/Sao_Paulo", "Asia/Jerusalem", "Pacific/Auckland"),
)


def in_zone(times: np.ndarray, zone: str | None) -> pd.DatetimeIndex:
    """Held times as the user knows them."""
    index = pd.DatetimeIndex(times)
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def shown(time: np.datetime64, zone: str | None) -> str:
    return str(in_zone(np.array([time]), zone)[0])


def to_wall(times: np.ndarray, zone: str | None) -> np.ndarray:
    return in_zone(times, zone).tz_localize(None).to_numpy() if zone else times


def from_wall(wall: np.ndarray, zone: str | None, earlier: bool = True, gap: str = "shift_forward") -> Any:
    """`earlier` chooses within an hour that the clocks repeat, and `gap` within one that they skip."""
    if not zone:
        return wall
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=np.full(len(wall), earlier), nonexistent=gap)
    return local.tz_convert(None).as_unit("us").to_numpy()


def zone_of(times: np.ndarray, ahead: np.ndarray) -> str:
    """A zone whose clocks are `ahead` microseconds of the UTC `times`; UTC if none is."""
    if (ahead == ahead[0]).all():
        hours, minutes = divmod(abs(int(ahead[0])) // 60_000_000, 60)
        return f"{'-' if ahead[0] < 0 else '+'}{hours:02}:{minutes:02}" if ahead[0] else "UTC"
    wall = times + ahead.astype("timedelta64[us]")
    return next((zone for zone in _SEASONAL if (to_wall(times, zone) == wall).all()), "UTC")


class Localiser:
    """Reads wall-clock times in file order, which alone tells the two passes of a repeated hour apart."""

    def __init__(self, zone: str, newest_first: bool) -> None:
        self._zone, self._newest_first = zone, newest_first
        self._seen: set[tuple[object, np.datetime64]] = set()

    def __call__(self, wall: np.ndarray, ids: Sequence[object]) -> np.ndarray:
        """The times in UTC; NaT for one that the clocks skipped."""
        times = from_wall(wall, self._zone, not self._newest_first, "NaT").copy()
        second = from_wall(wall, self._zone, self._newest_first, "NaT")
        for row in np.flatnonzero((times != second) & ~np.isnat(times)).tolist():
            reading = (str(ids[row]), wall[row])
            if reading in self._seen:
                times[row] = second[row]
            self._seen.add(reading)
        return times
