"""The engine seam, and its plain torch side. Every rank must make the same calls in the same order."""

import torch
from torch import Tensor, distributed, nn

from pipeline.config.job import Job
from pipeline.evaluation.process_group import ProcessGroup
from pipeline.models.folder import Weights
from pipeline.models.model import Model
from pipeline.training.engines.compilation import compile_parts
from pipeline.training.engines.cpu import tune_process
from pipeline.training.engines.precision import Autocast, LossScaler, choose_precision
from pipeline.training.optimizer import make_optimizer


class Engine:
    """An optimizer over the model's trainable parameters, averaging gradients among `group`."""

    name = "torch"

    def __init__(self, model: Model, job: Job, group: ProcessGroup, device: torch.device) -> None:
        self.model, self.group, self.device, self.settings = model.to(device), group, device, job.train
        self.precision = choose_precision(job.train.precision, device)
        self.network: nn.Module = Autocast(model, self.precision)
        self.trainable = {name: tensor for name, tensor in model.named_parameters() if tensor.requires_grad}
        self.optimizer = make_optimizer(model, self.trainable, job.train)
        self.scaler = LossScaler(self.trainable.values(), device) if self.precision == "fp16" else None
        tune_process()
        if job.train.compile:
            compile_parts(model.repeated_parts(), job.train.compile_shapes)
        self._start(job)

    def _start(self, job: Job) -> None:
        # Gradients are views of one buffer: one all-reduce, one norm, and a zero gradient for what a
        # batch did not use, as under ZeRO.
        sizes = [parameter.numel() for parameter in self.trainable.values()]
        self._gradients = torch.zeros(sum(sizes), device=self.device)
        for parameter, gradient in zip(self.trainable.values(), self._gradients.split(sizes), strict=True):
            parameter.grad = gradient.view_as(parameter)

    def learn(self, loss: Tensor, lr: float, *, update: bool) -> None:
        """Take in one micro-step's loss. `update` marks the last micro-step of a step."""
        for group in self.optimizer.param_groups:
            group["lr"] = lr
        self._learn(loss * self.scaler.scale if self.scaler else loss, update)

    def _learn(self, loss: Tensor, update: bool) -> None:
        (loss / (self.settings.accumulate * self.group.world)).backward()
        if not update:
            return
        if self.group.world > 1:
            distributed.all_reduce(self._gradients)
        if self.settings.clip:
            self._gradients *= (self.settings.clip / (self._gradients.norm() + 1e-6)).clamp(max=1)
        self.optimizer.step()
        self._gradients.zero_()

    def weights(self) -> Weights:
        """A whole copy of the model's state on rank 0's CPU; nothing elsewhere."""
        whole = (
            (name, self._whole(tensor)) for name, tensor in self.model.state_dict(keep_vars=True).items()
        )
        return {name: _copy(tensor) for name, tensor in whole if self.group.rank == 0}

    def moments(self) -> Weights:
        """Adam's state by parameter name, whole, so that it loads on any engine and any number of workers."""
        whole = (
            (f"{moment}.{name}", self._moment(parameter, moment))
            for name, parameter in self.trainable.items()
            for moment in self._moment_names(parameter)
        )
        return {name: _copy(tensor) for name, tensor in whole if self.group.rank == 0}

    def load_moments(self, moments: Weights, step: int) -> None:
        """Overwrite Adam's state, which one update must already have created."""
        for name, parameter in self.trainable.items():
            for moment in self._moment_names(parameter):
                self._set_moment(parameter, moment, moments[f"{moment}.{name}"].to(self.device))
        for state in self.optimizer.state.values():
            if "step" in state:
                state["step"].fill_(step)

    def _moment_names(self, parameter: nn.Parameter) -> tuple[str, ...]:
        by_muon = "momentum_buffer" in self.optimizer.state.get(parameter, ())
        return ("momentum_buffer",) if by_muon else ("exp_avg", "exp_avg_sq")

    def _whole(self, tensor: Tensor) -> Tensor:
        return tensor

    def _moment(self, parameter: nn.Parameter, moment: str) -> Tensor:
        return self.optimizer.state[parameter][moment]

    def _set_moment(self, parameter: nn.Parameter, moment: str, value: Tensor) -> None:
        self.optimizer.state[parameter][moment].copy_(value)


def _copy(tensor: Tensor) -> Tensor:
    return tensor.detach().to("cpu", copy=True).contiguous()
