"""The effect on a forecast's targets of what is known in advance: covariates and the days of the month."""

import torch
from torch import Tensor
from torch.nn import functional

from tsloom.data.datasets.days import NOWHERE
from tsloom.models.batch import Batch
from tsloom.models.units.anchored.regression import Changes, Effect, covariate_effect
from tsloom.models.units.anchored.steps.delays import with_delays
from tsloom.models.units.anchored.steps.month_effect import with_month_days
from tsloom.models.units.anchored.steps.outliers import extremes_of, unexplained_outliers


def known_effect(batch: Batch, values: Tensor, ahead: int, *, outliers: bool, delays: bool) -> Effect:
    """`values` is `[batch, variable, step]`, and ends in `ahead` blanks."""
    targets, spare = values[:, : batch.targets], ahead - batch.horizon
    zero, season = (
        batch.extras["zero"][:, : batch.targets, None],
        batch.extras["seasonality"][:, :1, None].long(),
    )
    found, effect = Effect.none(targets), Effect.none(values)
    if "future" in batch.extras and batch.extras["future"].shape[2]:
        future = functional.pad(batch.extras["future"].mT, (0, spare), value=torch.nan)
        past = values[:, -future.shape[1] :]
        covariates = torch.cat([past[..., :-ahead], future], dim=2)
        if outliers:
            targets = targets.masked_fill(
                unexplained_outliers(targets, past, batch.extras["seasonality"]), torch.nan
            )
        found = covariate_effect(targets, zero, covariates, season)
        if outliers or delays:
            found = _refined(found, targets, zero, covariates, season, extremes_of(past) & outliers, delays)
    if (places := batch.extras.get("month_day")) is not None:
        places = functional.pad(places, (values.shape[2] - places.shape[1] - spare, spare), value=NOWHERE)
        found = with_month_days(found, targets, zero, places[:, None], season)
    for part, known in zip(effect, found, strict=True):
        part[:, : batch.targets] = known
    return effect


def _refined(
    effect: Effect,
    targets: Tensor,
    zero: Tensor,
    covariates: Tensor,
    season: Tensor,
    extremes: Tensor,
    delays: bool,
) -> Effect:
    """For each target apart: without the covariates' `extremes` if they spoil its fit, and with `delays`."""
    shape = targets.shape
    covariates, season, extremes = (x.repeat_interleave(shape[1], 0) for x in (covariates, season, extremes))
    targets, zero, *parts = (x.flatten(0, 1)[:, None] for x in (targets, zero, *effect))
    effect = Effect(*parts)
    if extremes.any():
        ordinary = targets.masked_fill(extremes.any(1, keepdim=True), torch.nan)
        cleaned, changes = covariates.masked_fill(extremes, torch.nan), Changes.within(ordinary, season)
        without = covariate_effect(ordinary, zero, cleaned, season)
        # A mistyped price hides the effect of all others. A storm that is real agrees with them.
        spoilt = changes.misfit(ordinary, without) < 0.95 * changes.misfit(ordinary, effect)
        effect = without.where(spoilt, effect)
        targets, covariates = ordinary.where(spoilt, targets), cleaned.where(spoilt, covariates)
    if delays:
        effect = with_delays(effect, targets, zero, covariates, season)
    return Effect(*(part.view(shape) for part in effect))
