"""Generated series on a calendar."""

import numpy as np
import pytest

from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.synthetic.dated import Roles, generate


@pytest.mark.parametrize("frequency", [None, "YS", "MS", "W", "B", "D", "h", "5min"])
@pytest.mark.parametrize("steps", [9, 200])
def test_a_window_is_finite_and_follows_from_its_key_alone(frequency, steps):
    settings = steps, Roles(2, 1, 2), Seasonality.of(frequency), 8
    values, dates = generate(np.arange(30), *settings)
    assert values.shape == (30, steps, 5)
    assert np.isfinite(dates).all() and not np.isinf(values).any() and np.isnan(values).mean() < 0.1
    np.testing.assert_array_equal(generate(np.array([17]), *settings)[0][0], values[17])


def test_covariates_often_drive_the_target_and_often_do_not():
    values, _ = generate(np.arange(200), 400, Roles(1, 0, 1), Seasonality.of("D"), 8)
    changes = np.nan_to_num(np.diff(values, axis=1))
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-9
    ties = np.abs(changes.prod(2).sum(1))
    assert (ties > 0.3).mean() > 0.15 and (ties < 0.1).mean() > 0.2
