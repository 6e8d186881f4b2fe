import numpy as np
import pytest

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.everyday import generate

KEYS = np.arange(400)


@pytest.mark.parametrize(
    ("frequency", "periods"),
    [("YS", (1, 1)), ("MS", (12, 1)), ("W", (52, 1)), ("B", (5, 261)), ("D", (7, 365)), ("30min", (48, 336))],
)
def test_a_step_gives_its_seasons(frequency, periods):
    assert Seasonality.of(frequency)[:2] == periods


@pytest.mark.parametrize("frequency", [None, "YS", "2QS", "MS", "W", "B", "D", "3D", "12h", "7h", "min", "s"])
@pytest.mark.parametrize("steps", [2, 300])
@pytest.mark.parametrize("family", ["everyday", "turning"])
def test_every_pace_and_length_gives_numbers_that_follow_from_each_key_alone(frequency, steps, family):
    values = generate(KEYS[:40], steps, 3, 1, Seasonality.of(frequency), family)
    assert values.shape == (40, steps, 3)
    assert not np.isinf(values).any()
    assert not np.isnan(values[:, 0]).any()
    np.testing.assert_array_equal(
        values[7:9], generate(KEYS[7:9], steps, 3, 1, Seasonality.of(frequency), family)
    )


def test_the_kinds_that_people_forecast_all_occur():
    daily, yearly = (
        generate(KEYS, steps, 1, 0, Seasonality.of(step))[..., 0] for step, steps in (("D", 140), ("YS", 30))
    )
    changes = np.diff(daily)
    shares = {
        "growing": (yearly[:, -1] > 1.5 * yearly[:, 0]).mean() / 5,
        "intermittent": ((daily == 0).mean(1) > 0.5).mean(),
        "running totals": ((changes >= 0).all(1) & changes.any(1)).mean(),
        "negative": (daily < 0).any(1).mean(),
        "with gaps": np.isnan(daily).any(1).mean(),
        "weekly": ((changes[:, 7:] * changes[:, :-7]).sum(1) > 0.5 * (changes**2).sum(1)).mean(),
    }
    assert all(0.02 < share < 0.5 for share in shares.values()), shares


def test_covariates_often_drive_the_target():
    changes = np.diff(np.nan_to_num(generate(KEYS, 200, 2, 1, Seasonality.of("D"))), axis=1)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-9
    assert 0.25 < (np.abs(changes.prod(2).sum(1)) > 0.3).mean() < 0.7


def test_turning_series_far_more_often_dwindle_for_good():
    def dwindled(family):
        values = np.abs(np.nan_to_num(generate(KEYS, 200, 1, 0, Seasonality.of("D"), family)[..., 0]))
        return (values[:, -20:].mean(1) < 0.1 * values.mean(1)).mean()

    assert dwindled("turning") > 2 * dwindled("everyday") > 0


def test_a_dip_in_the_last_step_of_the_past_mostly_passes():
    values = np.nan_to_num(
        generate(np.arange(1500), 100, 1, 0, Seasonality.of("MS"), "turning", horizon=10)[..., 0]
    )
    before = values[:, 80:89].min(1)
    dipped = values[:, 89] < 0.5 * before
    assert dipped.sum() > 50
    assert (values[dipped, 93:].mean(1) > 0.7 * before[dipped]).mean() > 0.7
