"""Mixed precision. Weights, gradients and their sums stay fp32; only the forward pass is cast."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, distributed, nn

from tsloom.config.job import Precision
from tsloom.models.batch import Batch
from tsloom.models.model import Model, Output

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
    unscales each gradient as it arrives, so engines only ever see true gradients. If one overflowed
    on any rank, the update is skipped and the scale halves.
    """

    FIRST_SCALE = 1024.0
    GROW_EVERY = 2000

    def __init__(self, parameters: Iterable[nn.Parameter], device: torch.device) -> None:
        self.scale, self.skipping = self.FIRST_SCALE, False
        self._overflows = torch.zeros((), device=device)
        for parameter in parameters:
            parameter.register_hook(self._unscale)

    def _unscale(self, gradient: Tensor) -> Tensor:
        finite = gradient.isfinite().all()
        self._overflows += ~finite
        return torch.where(finite, gradient / self.scale, 0)

    def guard(self, optimizer: Any) -> None:
        """Only the update itself is skipped, so that an engine still clears the gradients."""
        step = optimizer.step
        optimizer.step = lambda: None if self.skipping else step()

    def look(self, world: int) -> None:
        """Decide on the coming update. It waits for the device, which bf16 never has to."""
        if world > 1:
            distributed.all_reduce(self._overflows)
        self.skipping = bool(self._overflows)
        self._overflows.zero_()

    def rescale(self, step: int) -> None:
        if self.skipping:
            self.scale /= 2
        elif step % self.GROW_EVERY == 0:
            self.scale *= 2
