import numpy as np
import pytest

from tsloom.io.time.calendar import Step
from tsloom.io.time.durations import steps_in


@pytest.mark.parametrize(
    ("duration", "step", "zone", "last", "steps"),
    [
        ("2D", "h", None, "2024-01-01T23", 48),
        ("90min", "15min", None, "2024-01-01", 6),
        ("1M", "D", None, "2024-01-31", 29),
        ("6M", "ME", None, "2023-02-28", 6),
        ("1Y", "QS", None, "2023-10-01", 4),
        ("2W", "B", None, "2024-01-05", 10),
        ("10D", "W", None, "2024-01-07", 2),
        ("1h", "D", None, "2024-01-07", 1),
        ("1D", "h", "Europe/Berlin", "2024-03-30T22", 23),
        ("1D", "h Mon-Fri 09:00-16:00", None, "2024-01-05T16", 8),
    ],
)
def test_a_duration_is_counted_on_the_calendar(duration, step, zone, last, steps):
    assert steps_in(duration, Step.of(step, zone), np.datetime64(last, "us")) == steps
