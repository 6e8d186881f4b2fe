"""LeMoLE. Each target is forecast on its own, with shared weights and a prompt of its own."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsloom.config.info import DatasetInfo
from tsloom.config.job import Method
from tsloom.models.batch import Batch
from tsloom.models.fixed_window_model import FixedWindowModel
from tsloom.models.layers.basic import Dropout
from tsloom.models.lemole.config import LeMoLEConfig
from tsloom.models.tuning import Tuning


class TimeExpert(nn.Linear):
    def reset_parameters(self) -> None:
        """Starts as a forecast of the mean, not as noise that it must first unlearn."""
        nn.init.zeros_(self.weight)
        nn.init.zeros_(self.bias)


class FrequencyExpert(nn.Module):
    """FITS: one complex linear layer stretches the look-back's spectrum to cover the horizon too.

    The complex weights are two real layers, since ZeRO and safetensors take no complex parameters.
    """

    def __init__(self, lookback: int, horizon: int) -> None:
        super().__init__()
        self.horizon, self.length = horizon, lookback + horizon
        sizes = (lookback // 2 + 1, self.length // 2 + 1)
        self.real, self.imaginary = TimeExpert(*sizes), TimeExpert(*sizes)

    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):
            spectrum = torch.fft.rfft(x.float(), norm="ortho")
            parts = torch.stack([spectrum.real, spectrum.imag])
            real, imaginary = self.real(parts), self.imaginary(parts)
            stretched = torch.complex(real[0] - imaginary[1], real[1] + imaginary[0])
            return torch.fft.irfft(stretched, self.length, norm="ortho")[..., -self.horizon :]


class Fusion(nn.Conv1d):
    """A convolution along the horizon, from several forecasts to one. It starts as their mean."""

    def __init__(self, forecasts: int, kernel: int) -> None:
        super().__init__(forecasts, 1, kernel, padding="same", padding_mode="replicate", bias=False)
        nn.init.zeros_(self.weight)
        nn.init.constant_(self.weight[..., (kernel - 1) // 2], 1 / forecasts)

    def fuse(self, forecasts: list[Tensor]) -> Tensor:
        """Each `[batch, target, horizon]`."""
        return self(torch.stack(forecasts, dim=2).flatten(0, 1)).view(forecasts[0].shape)


class FiLM(nn.Module):
    """A scale and a shift for each step, from a text: linear across its width, then across its words."""

    def __init__(self, words: int, config: LeMoLEConfig) -> None:
        super().__init__()
        self.channels = nn.Linear(config.text_width, 2)
        self.scale, self.shift = TimeExpert(words, config.horizon), TimeExpert(words, config.horizon)

    def forward(self, forecast: Tensor, text: Tensor) -> Tensor:
        # Unit vectors, because encoders differ a hundredfold in the size of their outputs.
        for_scale, for_shift = self.channels(functional.normalize(text.float(), dim=-1)).unbind(-1)
        return (1 + self.scale(for_scale)) * forecast + self.shift(for_shift)


class LeMoLE(FixedWindowModel):
    def __init__(self, config: LeMoLEConfig, infos: Sequence[DatasetInfo]) -> None:
        super().__init__(config, infos, normalise=config.revin)
        self.lookbacks = config.windows
        expert = TimeExpert if config.domain == "time" else FrequencyExpert
        self.dropout = Dropout(config.dropout)
        self.experts = nn.ModuleList(expert(lookback, config.horizon) for lookback in self.lookbacks)
        self.mixture = Fusion(len(self.experts), config.kernel)
        self.conditioners = nn.ModuleDict(
            {kind: FiLM(getattr(config.words, kind), config) for kind in config.prompts}
        )
        self.final = Fusion(1 + len(self.conditioners), config.kernel)

    def point(self, history: Tensor, batch: Batch) -> Tensor:
        history = self.dropout(history[:, : batch.targets])
        views = zip(self.experts, self.lookbacks, strict=True)
        forecast = self.mixture.fuse([expert(history[..., -lookback:]) for expert, lookback in views])
        conditioned = [
            film(forecast, batch.extras[f"{kind}_text"]) for kind, film in self.conditioners.items()
        ]
        return self.final.fuse([forecast, *conditioned])

    def tuning(self, method: Method | None, infos: Sequence[DatasetInfo]) -> Tuning:
        return Tuning(freeze=("experts.",) if method == "head" else ())
