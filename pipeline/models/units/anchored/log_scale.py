"""Series that have dwindled, which are forecast in logarithms.

Beside their early values their last ones all look like zero, and the network would expect them to return.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from pipeline.models.batch import Batch
from pipeline.models.layers.gaps import Gaps
from pipeline.models.model import Output
from pipeline.models.units.anchored.smoothing import average, lagged, rms

# A tenth of the last STEPS must be FALL times the recent level.
STEPS, FALL = 512, 4.0
# Of each value with the next. Sparse demand and spikes have less.
LEAST_CORRELATION = 0.6
# A fall along a straight line, or into the trough of a wave, has less.
LEAST_SKEW = 0.5
# In recent levels: under this the scale is linear, so that it can take zeros.
KNEE = 0.2


@dataclass(frozen=True)
class Decline:
    """Each is `[batch, 1, target]`."""

    found: Tensor
    zero: Tensor
    knee: Tensor
    # In logarithms: no quantile goes further above the history than this.
    ceiling: Tensor

    @classmethod
    def of(cls, batch: Batch) -> "Decline":
        zero = batch.extras["zero"][:, : batch.targets, None]
        sizes = batch.inputs.mT[:, : batch.targets] - zero
        positive, sizes = ~(sizes < 0).any(2, keepdim=True), sizes[..., -STEPS:]
        seen, known = ~sizes.isnan(), sizes.nan_to_num()
        count, age = seen.sum(2, keepdim=True), Gaps(seen).last - torch.arange(seen.shape[2]).to(zero)
        # A whole season where there are several, or its trough would pass for a decline.
        season = batch.extras["pace"][:, :1, None]
        level = average(
            known, seen & (age < (count / 8).clamp(min=3).maximum(season * (count >= 2 * season)))
        )
        swings = (known - average(known, seen)) * seen
        spread = rms(swings, seen)
        fallen = (level > 0) & ((known > FALL * level).sum(2, keepdim=True) > count / 10)
        smooth = average(swings * lagged(swings, 1), seen) > LEAST_CORRELATION * spread**2
        found = positive & fallen & smooth & (average(swings**3, seen) > LEAST_SKEW * spread**3)
        knee = torch.where(found, KNEE * level, 1)
        return cls(found.mT, zero.mT, knee.mT, (known.amax(2, keepdim=True) / knee).log1p().mT + 1)

    def compressed(self, batch: Batch) -> Batch:
        inputs, zero, targets = batch.inputs.clone(), batch.extras["zero"].clone(), slice(batch.targets)
        logs = ((inputs[..., targets] - self.zero) / self.knee).log1p()
        inputs[..., targets] = logs.where(self.found, inputs[..., targets])
        zero[:, targets] *= ~self.found[:, 0]
        return replace(batch, inputs=inputs, extras=batch.extras | {"zero": zero})

    def restored(self, output: Output) -> Output:
        def sizes(logs: Tensor) -> Tensor:
            return self.knee * logs.minimum(self.ceiling).expm1()

        own = {name: self.zero + sizes(output[name]) for name in ("values", "quantiles", "floor")}
        own["unit"] = output["unit"] * (sizes(output["values"]) + self.knee)
        return {name: own[name].where(self.found, part) for name, part in output.items()}
