"""Mixed precision. Weights, gradients and their sums stay fp32; only the forward pass is cast."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from pipeline.config.job import Precision
from pipeline.models.batch import Batch
from pipeline.models.model import Model, Output

_TYPES = {"fp32": torch.float32, "bf16": torch.bfloat16, "fp16": torch.float16}


def choose_precision(precision: Precision, device: torch.device) -> Precision:
    """`auto` is bf16 where the hardware multiplies it natively; emulated, it is slower than fp32."""
    if precision != "auto":
        return precision
    if device.type == "cuda":
        return "bf16" if torch.cuda.is_bf16_supported(including_emulation=False) else "fp32"
    return "bf16" if torch.cpu.get_capabilities().get("avx512_bf16") else "fp32"


class Autocast(nn.Module):
    """The model under autocast. It must sit inside DeepSpeed's engine, which turns an outer one off."""

    def __init__(self, model: Model, precision: Precision) -> None:
        super().__init__()
        self.model, self.compute_type = model, _TYPES[precision]

    def forward(self, batch: Batch) -> Output:
        with torch.autocast(batch.inputs.device.type, self.compute_type, self.compute_type != torch.float32):
            return self.model(batch)


class LossScaler:
    """Keeps fp16 gradients from vanishing.

    DeepSpeed's own scaler for autocast clips gradients under ZeRO while they are still scaled. This one
    unscales each gradient as it arrives, so engines only ever see true gradients. One that overflowed
    is dropped, and the scale halves.
    """

    FIRST_SCALE = 1024.0
    GROW_EVERY = 2000

    def __init__(self, parameters: Iterable[nn.Parameter], device: torch.device) -> None:
        self.scale = self.FIRST_SCALE
        self._overflowed = torch.zeros((), dtype=torch.bool, device=device)
        for parameter in parameters:
            parameter.register_hook(self._unscale)

    def _unscale(self, gradient: Tensor) -> Tensor:
        finite = gradient.isfinite().all()
        self._overflowed |= ~finite
        return torch.where(finite, gradient / self.scale, 0)

    def take_overflow(self) -> bool:
        overflowed = bool(self._overflowed)
        self._overflowed.zero_()
        return overflowed

    def update(self, overflowed: bool, step: int) -> None:
        if overflowed:
            self.scale /= 2
        elif step % self.GROW_EVERY == 0:
            self.scale *= 2
