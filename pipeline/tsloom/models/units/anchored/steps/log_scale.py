"""Series whose level changes many times over, which are forecast and filled in logarithms.

Beside their high values the low ones all look like zero, and the network's slightest error would dwarf them.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tsloom.models.batch import Batch
from tsloom.models.layers.gaps import Gaps
from tsloom.models.model import Output
from tsloom.models.units.anchored.smoothing import average, lagged, moving_trend, rms

# A tenth of the last STEPS must be FALL times the recent level, or PLUNGE times if they are not skewed.
STEPS, FALL, PLUNGE = 512, 4.0, 20.0
# The highest tenth of a series' levels over the lowest, and its moves at high levels over those at low.
WIDE, SWELL = 4.0, 1.5
MOST_ZEROS = 1 / 3
# Of each value with the next. Sparse demand and spikes have less.
LEAST_CORRELATION = 0.6
# A fall along a straight line, or into the trough of a wave, has less.
LEAST_SKEW = 0.5
# In low levels: under this the scale is linear, so that it can take zeros.
KNEE = 0.2


@dataclass(frozen=True)
class LogScale:
    """Each is `[batch, 1, target]`."""

    found: Tensor
    zero: Tensor
    knee: Tensor
    # In logarithms: no quantile goes further above the history than this.
    ceiling: Tensor

    @classmethod
    def of_declines(cls, batch: Batch) -> "LogScale":
        """For forecasts: the series that have dwindled."""
        sizes = _sizes(batch)[..., -STEPS:]
        seen, known = ~sizes.isnan(), sizes.nan_to_num()
        count, age = seen.sum(2, keepdim=True), Gaps(seen).last - torch.arange(seen.shape[2]).to(sizes)
        # A whole season where there are several, or its trough would pass for a decline.
        season = batch.extras["seasonality"][:, :1, None]
        level = average(
            known, seen & (age < (count / 8).clamp(min=3).maximum(season * (count >= 2 * season)))
        )
        fallen, plunged = ((known > far * level).sum(2, keepdim=True) > count / 10 for far in (FALL, PLUNGE))
        swings = (known - average(known, seen)) * seen
        skewed = average(swings**3, seen) > LEAST_SKEW * rms(swings, seen) ** 3
        return cls._of(batch, sizes, level, plunged | (fallen & skewed))

    @classmethod
    def of_wide_ranges(cls, batch: Batch) -> "LogScale":
        """For gaps, which may lie anywhere: the series whose level is at times far lower than at others."""
        sizes, season = _sizes(batch), batch.extras["seasonality"][:, :1, None].long()
        gaps = Gaps(seen := ~sizes.isnan())
        line = gaps.interpolate(sizes.nan_to_num())
        levels, moves = moving_trend(line, gaps, season.clamp(min=5)), line.diff(prepend=line[..., :1])
        shares = sizes.new_tensor([0.1, 0.9])
        low, high = levels.where(seen & (sizes > 0), torch.nan).nanquantile(shares, dim=2, keepdim=True)
        is_low = levels < (low * high).sqrt()
        swells = average(moves.abs(), seen & ~is_low) > SWELL * average(moves.abs(), seen & is_low)
        # Rain comes and goes, and a running total moves by amounts, however large it has become.
        is_size = (average(sizes <= 0, seen) < MOST_ZEROS) & (moves < 0).any(2, keepdim=True)
        return cls._of(batch, sizes, low, (high > WIDE * low) & swells & is_size)

    @classmethod
    def _of(cls, batch: Batch, sizes: Tensor, level: Tensor, wanted: Tensor) -> "LogScale":
        """Those `wanted` that are smooth and never negative. `level` is their low one."""
        seen, known = ~sizes.isnan(), sizes.nan_to_num()
        swings = (known - average(known, seen)) * seen
        paired = seen & lagged(seen, 1)
        smooth = average(swings * lagged(swings, 1), paired) > LEAST_CORRELATION * rms(swings, seen) ** 2
        found = wanted & smooth & (level > 0) & ~(_sizes(batch) < 0).any(2, keepdim=True)
        knee, zero = torch.where(found, KNEE * level, 1), batch.extras["zero"][:, None, : batch.targets]
        return cls(found.mT, zero, knee.mT, (known.amax(2, keepdim=True) / knee).log1p().mT + 1)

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


def _sizes(batch: Batch) -> Tensor:
    """`[batch, target, step]`, counted from the user's zero."""
    return batch.inputs.mT[:, : batch.targets] - batch.extras["zero"][:, : batch.targets, None]
