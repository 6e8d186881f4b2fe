"""The look-back network's forecast as an ONNX graph, with its scaling and its calendar inside."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from onnxscript import ir
from onnxscript import opset18 as op
from torch import Tensor, nn
from torch.nn import functional

from tsloom.data.datasets.calendar import calendar_of, public_days
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.models.batch import Batch
from tsloom.models.model import Model

# The years whose calendar the graph holds.
YEARS = 1900, 2100


class Portable(nn.Module):
    """A forecast of one target from raw values."""

    calendar: Tensor
    seasonality: Tensor

    def __init__(self, network: Model, horizon: int, seasonality: Seasonality, country: str | None) -> None:
        super().__init__()
        self.network, self.horizon = network, horizon
        days = np.arange(str(YEARS[0]), str(YEARS[1]), dtype="datetime64[D]")
        self.first_day = int(days[0].astype(np.int64))
        # Counts and eighths, which half precision holds exactly.
        calendar = calendar_of(days, seasonality.year, public_days(country, *YEARS)).astype(np.float16)
        self.register_buffer("calendar", torch.from_numpy(calendar))
        self.register_buffer("seasonality", torch.tensor([seasonality], dtype=torch.float32))

    def forward(self, past: Tensor, days: Tensor, covariates: Tensor | None = None) -> Tensor:
        """`[series, horizon, level]`. `days` and `covariates` cover the past and the horizon."""
        size, context = past.shape
        values = functional.pad(past, (0, self.horizon), value=torch.nan)[..., None]
        values = values if covariates is None else torch.cat([values, covariates], dim=2)
        mean, deviation = _moments(values[:, :context])
        scaled = ((values - mean) / deviation).float()
        # ONNX would count a negative row from the end. A row past the end is an error, as it should be.
        rows = torch.where(days < self.first_day, len(self.calendar), days - self.first_day)
        extras = {
            "future": scaled[:, context:, 1:],
            "seasonality": self.seasonality.expand(size, -1),
            "zero": (-mean / deviation)[:, 0].float(),
            "dates": functional.embedding(rows, self.calendar).float(),
        }
        lengths, variables = torch.full((size,), context), torch.arange(values.shape[2])
        inputs = scaled[:, :context]
        output = self.network(
            Batch("forecast", None, inputs, lengths, variables, True, 1, self.horizon, extras)
        )
        scaled = output["quantiles"][..., 0].permute(1, 2, 0)
        # Unscaling would leave a rounding error on either side of zero.
        is_zero = scaled == extras["zero"][:, :1, None]
        quantiles = (scaled.double() * deviation[..., :1] + mean[..., :1]) * (~is_zero).double()
        return quantiles.masked_fill(past.isnan().all(1)[:, None, None], torch.nan)


def _moments(values: Tensor) -> tuple[Tensor, Tensor]:
    blank = values.isnan()
    count = (~blank).sum(1, keepdim=True).clamp(min=1).double()
    mean = values.masked_fill(blank, 0).sum(1, keepdim=True) / count
    deviation = ((values - mean).masked_fill(blank, 0).square().sum(1, keepdim=True) / count).sqrt()
    return mean, deviation.masked_fill(deviation <= 1e-12 * mean.abs(), 1)


def _inverse(matrices: Any, check_errors: bool = False) -> tuple[Any, Any]:
    """ONNX has no inverse. These matrices are positive definite, so each pivot can be swept in turn."""
    identity = np.eye(matrices.shape[-1])
    # Sweeping needs exact symmetry, which rounding has spoilt.
    both = op.Add(matrices, op.Transpose(matrices, perm=[0, 2, 1]))
    swept = op.Mul(both, op.Constant(value=ir.tensor(np.array(0.5))))
    for number, unit in enumerate(identity):
        place = op.Constant(value_ints=[number])
        row = op.Gather(swept, place, axis=1)
        shifted = op.Sub(row, op.Constant(value=ir.tensor(unit)))
        scaled = op.Div(shifted, op.Gather(row, place, axis=2))
        swept = op.Sub(swept, op.Mul(op.Transpose(shifted, perm=[0, 2, 1]), scaled))
    return op.Sub(op.Constant(value=ir.tensor(2 * identity)), swept), op.Constant(value_int=0)


def _running(sign: float) -> Callable[..., tuple[Any, Any]]:
    """A running maximum or minimum along the last dimension, by a maximum over ever longer shifts."""

    def translate(values: Any, dim: int) -> tuple[Any, Any]:
        size, found = values.shape[-1], values
        for shift in 2 ** np.arange((size - 1).bit_length()):
            earlier = op.Gather(
                found, op.Constant(value_ints=(np.arange(size) - shift).clip(0).tolist()), axis=-1
            )
            found = op.Max(found, earlier) if sign > 0 else op.Min(found, earlier)
        return found, op.Constant(value_int=0)

    return translate


def onnx_graph(portable: Portable, example: dict[str, Tensor]) -> Any:
    """The `onnx.ModelProto` for inputs with the names and shapes of `example`."""
    aten = torch.ops.aten
    missing: dict[Any, Any] = {
        aten.linalg_inv_ex.default: _inverse,
        aten.cummax.default: _running(1),
        aten.cummin.default: _running(-1),
    }
    # The exporter has much to say of its own workings, and nothing that a user could act on.
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                portable.eval(),
                tuple(example.values()),
                input_names=list(example),
                output_names=["quantiles"],
                custom_translation_table=missing,
                opset_version=18,
                verbose=False,
            )
    finally:
        logging.disable(logging.NOTSET)
    assert program
    return program.model_proto
