from statistics import NormalDist

import numpy as np
import pytest

from tsloom.evaluation.verdict import Gain, verdict
from tsloom.tasks.calibration import fit_calibration, with_calibration
from tsloom.tasks.held_out import HeldOut

LEVELS = np.array([0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95])
NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])[:, None, None, None]


def held_out(actual, spread=1.0, panel=False):
    """Normal forecasts about 0 of `[window, step]`: of one series' horizons, or of a panel at one time."""
    actual, numbers = actual[..., None], np.arange(len(actual))
    quantiles = NORMAL * np.broadcast_to(spread, actual.shape[:2])[..., None]
    output = {"values": 0 * actual, "floor": 0 * actual - np.inf, "quantiles": quantiles, "levels": LEVELS}
    weights = {"sql": np.ones((len(actual), 1, 1))}
    return HeldOut(output, actual, actual[:, None][:, :0], weights, numbers * panel, numbers * (not panel))


def calibrated(held):
    return with_calibration(held.output, fit_calibration(held))["quantiles"]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_each_level_holds_at_each_lead_time():
    """The errors grow with the lead time, and reach further up than down, and the forecast knows neither."""
    actual = noise(1500, 16) * np.linspace(0.6, 1.6, 16)
    held = held_out(np.where(actual > 0, 1.5 * actual, actual))
    for quantiles, most in ((calibrated(held), 0.035), (held.output["quantiles"], 1)):
        below = held.actual <= quantiles
        misses = [below[:, :, steps].mean((1, 2, 3)) - LEVELS for steps in (slice(2), slice(8, None))]
        assert np.abs(misses)[:, [0, 1, 5, 6]].max() < most
    assert np.abs(misses).max() > 0.1


@pytest.mark.parametrize("closed", [0.0, 1e-6, 1e-3])
def test_intervals_of_no_width_do_not_stretch_the_others(closed):
    """Most hours are closed ones, in which the forecast is sure, and a little off."""
    is_open = np.arange(24) % 3 == 0
    held = held_out(np.where(is_open, noise(200, 24), 0.05), np.where(is_open, 1.0, closed))
    factors = np.array(fit_calibration(held).factors)
    assert 0.9 < factors.mean() <= factors.max() < 1.2


def test_a_few_horizons_move_the_intervals_less_than_many():
    few, many = (np.mean(fit_calibration(held_out(1.5 * noise(n, 48))).factors) for n in (1, 100))
    assert 1 <= few < 1.25 < many < 1.6


def test_quantiles_never_cross_and_go_on_beyond_the_horizon():
    calibration = fit_calibration(held_out(np.abs(noise(300, 4)) * 3))
    quantiles = with_calibration(held_out(noise(2, 9)).output, calibration)["quantiles"]
    assert (np.diff(quantiles, axis=0) >= 0).all()
    np.testing.assert_array_equal(quantiles[:, :, 3], quantiles[:, :, 8])


def gain_of(factors, panel=False):
    start = held_out(noise(len(factors), 8), panel=panel)
    return Gain.of(start.losses("sql") * factors[:, None], start, "sql")


def test_a_steady_gain_is_better_and_says_how_sure_it_is():
    said = verdict(gain_of(0.95 + 0.03 * noise(60, seed=1)), 1.0, "sql")
    assert (said["outcome"], said["horizons"]) == ("better", 60)
    assert 0.02 < said["interval"][0] < 0.05 < said["interval"][1] < 0.08
    assert "lower than the starting model's on 60 validation horizons" in said["text"]


def test_luck_is_seldom_taken_for_a_gain():
    gains = [gain_of(1 + 0.1 * noise(12, seed=seed)) for seed in range(1, 201)]
    assert sum(gain.exceeds(1.645, 0) for gain in gains) <= 10


def test_many_series_at_one_time_are_less_evidence_than_many_times():
    factors = 0.97 + 0.1 * noise(400, seed=1)
    assert gain_of(factors, panel=True).error > 2 * gain_of(factors).error


def test_a_model_that_gives_no_number_has_no_gain():
    assert gain_of(np.r_[np.nan, np.full(30, 0.5)]).gain < 0
