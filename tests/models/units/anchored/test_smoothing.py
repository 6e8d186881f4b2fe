import numpy as np
import pytest
import torch

from tsloom.models.layers.gaps import Gaps
from tsloom.models.units.anchored.regression import covariate_effect, peer_effect
from tsloom.models.units.anchored.smoothing import (
    lagged,
    likeliest_period,
    local_lines,
    moving_trend,
    profile,
    trust,
)
from tsloom.models.units.anchored.spikes import spikes_of

STEP = torch.arange(120)
ALL = torch.ones(1, 120, dtype=torch.bool)


def noise(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed))


def test_gaps_are_interpolated_as_numpy_interpolates():
    values, seen = noise(5, 120), noise(5, 120, seed=1) > 0.5
    expected = [np.interp(STEP, STEP[kept], row[kept]) for row, kept in zip(values, seen, strict=True)]
    np.testing.assert_allclose(Gaps(seen).interpolate(values), expected, atol=1e-6)


def test_the_trend_of_a_line_with_a_season_is_the_line_right_to_its_ends():
    line = 0.1 * STEP[None]
    trend = moving_trend(line + (STEP % 12 == 3) - 1 / 12, Gaps(ALL), 12)
    torch.testing.assert_close(trend, line, atol=1e-4, rtol=0)


def test_a_profile_leaves_each_step_out_so_noise_earns_no_trust():
    values, weights, phase = noise(200, 120), ALL.float().expand(200, -1), STEP[None] % 12
    fit = profile(values, weights, phase)
    torch.testing.assert_close(fit[:, 0], values[:, 12::12].mean(1), atol=1e-3, rtol=0)
    assert trust(values, fit, weights).median() == 0
    seasonal = values + 3 * (phase - 5.5).sign()
    assert trust(seasonal, profile(seasonal, weights, phase), weights).min() > 0.9


def test_local_lines_are_weighted_least_squares():
    values = noise(1, 120).cumsum(1)
    mean, end, slope = local_lines(values, ALL, torch.tensor([10.0]))
    weights = 0.5 ** (np.arange(120)[::-1] / 10)
    expected = np.polyfit(np.arange(-119, 1), values[0], 1, w=np.sqrt(weights))
    np.testing.assert_allclose([slope.item(), end.item()], expected, rtol=1e-3)
    np.testing.assert_allclose(mean.item(), np.average(values[0], weights=weights), rtol=1e-4)


def test_each_series_period_is_found():
    periods = torch.tensor([[5], [11], [17]])
    values = (2 * torch.pi * STEP / periods).sin() + 0.1 * noise(3, 120)
    assert likeliest_period(values, values - lagged(values, 1), torch.full((3, 1), 120)).equal(periods)


def test_a_promotion_that_doubles_demand_is_a_factor_and_one_that_adds_is_a_shift():
    offer, usual = (noise(1, 1, 120) > 1).float(), 10 + 0.2 * STEP + 3 * (STEP % 7 == 0)
    values = torch.cat([usual * (1 + offer), usual + 5 * offer], dim=1)
    factor, shift = covariate_effect(values, torch.zeros(1, 2, 1), offer, torch.tensor([[[7]]]))
    on, off = offer.argmax(), offer.argmin()
    assert 1.8 < factor[0, 0, on] / factor[0, 0, off] < 2.05
    assert 4.8 < shift[0, 1, on] - shift[0, 1, off] < 5.1
    assert factor[0, 1].eq(1).all()


def test_a_covariate_that_only_shares_a_trend_has_hardly_any_effect():
    values, covariates = 0.1 * STEP + noise(50, 1, 120), 0.1 * STEP + noise(50, 1, 120, seed=1)
    effect = covariate_effect(values, torch.full((50, 1, 1), -1e3), covariates, torch.ones(50, 1, 1).long())
    assert ((values - effect.shift) / effect.factor - values).std(2).median() < 0.05


def test_a_gap_follows_the_variable_that_moves_with_it():
    walk = noise(120).cumsum(0)
    values = torch.stack([2 * walk + 1, walk, noise(120, seed=1).cumsum(0)])[None]
    values[0, 0, 50:70] = torch.nan
    shift = peer_effect(values).shift
    filled = Gaps(~values.isnan()).interpolate((values - shift).nan_to_num()) + shift
    plain = Gaps(~values.isnan()).interpolate(values.nan_to_num())
    errors = [(guess[0, 0] - 2 * walk - 1).abs().max() for guess in (filled, plain)]
    assert errors[0] < errors[1] / 2


def cycle(steps=240):
    noise = torch.randn(steps, generator=torch.Generator().manual_seed(0))
    return torch.sin(torch.arange(steps) * torch.pi / 12) + 0.1 * noise


@pytest.mark.parametrize("where", [[100], [100, 101, 124, 125], [230]])
def test_spikes_are_found_and_nothing_else_is_touched(where):
    values = cycle()
    values[where] += 30
    spikes = spikes_of(values[None], values[None], torch.tensor([[24.0, 168, 8766]]))[0]
    assert spikes.nonzero().flatten().tolist() == where and (spikes[where] > 28).all()


@pytest.mark.parametrize(
    "added",
    [
        lambda step: 30.0 * (step % 24 == 5),
        lambda step: 30.0 * (step > 225),
        lambda step: 30.0 * (step == 239),
        lambda step: (step / 30).exp(),
    ],
    ids=["recurring peak", "late shift", "last value", "growth"],
)
def test_what_may_last_or_return_is_no_spike(added):
    values = (cycle() + added(torch.arange(240)))[None]
    assert not spikes_of(values, values, torch.tensor([[24.0, 168, 8766]])).any()
