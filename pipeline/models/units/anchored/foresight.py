"""The effect on a forecast's targets of what is known in advance: covariates and the days of the month."""

import torch
from torch import Tensor
from torch.nn import functional

from pipeline.data.datasets.month_days import NOWHERE
from pipeline.models.batch import Batch
from pipeline.models.units.anchored.month_effect import with_month_days
from pipeline.models.units.anchored.outliers import unexplained_outliers
from pipeline.models.units.anchored.regression import Effect, covariate_effect


def foreseen_effect(batch: Batch, values: Tensor, ahead: int, *, robust: bool) -> Effect:
    """`values` is `[batch, variable, step]`, and ends in `ahead` blanks."""
    targets, spare = values[:, : batch.targets], ahead - batch.horizon
    zero, season = (
        batch.extras["zero"][:, : batch.targets, None],
        batch.extras["pace"][:, :1, None].long(),
    )
    found, effect = Effect.none(targets), Effect.none(values)
    if "future" in batch.extras and batch.extras["future"].shape[2]:
        future = functional.pad(batch.extras["future"].mT, (0, spare), value=torch.nan)
        covariates = torch.cat([values[:, -future.shape[1] :, :-ahead], future], dim=2)
        if robust:
            outliers = unexplained_outliers(targets, values[:, -future.shape[1] :], batch.extras["pace"])
            targets = targets.masked_fill(outliers, torch.nan)
        found = covariate_effect(targets, zero, covariates, season)
    if (places := batch.extras.get("month_day")) is not None:
        places = functional.pad(places, (values.shape[2] - places.shape[1] - spare, spare), value=NOWHERE)
        found = with_month_days(found, targets, zero, places[:, None], season)
    for part, known in zip(effect, found, strict=True):
        part[:, : batch.targets] = known
    return effect
