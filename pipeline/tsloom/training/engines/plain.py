"""The engine seam, and its plain torch side. Every rank must make the same calls in the same order."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, distributed, nn

from tsloom.config.job import Job
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.models.batch import Batch
from tsloom.models.cpu import tune_process
from tsloom.models.model import Model
from tsloom.training.engines.compilation import compile_parts, has_compiler
from tsloom.training.engines.half_batches import HalfBatches
from tsloom.training.engines.precision import Autocast, LossScaler, choose_precision
from tsloom.training.engines.recomputation import recompute_activations
from tsloom.training.optimizer import make_optimizer
from tsloom.training.shards import Shard


class Engine:
    """An optimizer over the model's trainable parameters, averaging gradients among `group`."""

    name = "torch"

    def __init__(self, model: Model, job: Job, group: ProcessGroup, device: torch.device) -> None:
        self.model, self.group, self.device = model, group, device
        self.settings, self.cluster = job.train, job.cluster
        self.precision = "bf16" if job.cluster.bf16_weights else choose_precision(job.train.precision, device)
        tune_process()
        self._place()
        self.network: nn.Module = Autocast(model, self.precision)
        self.trainable = {name: tensor for name, tensor in model.named_parameters() if tensor.requires_grad}
        self.optimizer = make_optimizer(model, self.trainable, job.train)
        self.scaler = LossScaler(self.trainable.values(), device) if self.precision == "fp16" else None
        if job.train.compile and has_compiler(device):
            compile_parts(model.repeated_parts(), job.train.compile_shapes)
        if job.cluster.activation_checkpointing:
            recompute_activations(model)
        self._halves = self._open_halves(self.network)
        self._start()
        self._create_state()
        if self.scaler:
            self.scaler.guard(self.optimizer)

    def _place(self) -> None:
        for parameter in self.model.to(self.device).parameters():
            parameter.data = parameter.data.contiguous()

    def _open_halves(self, network: nn.Module) -> HalfBatches | None:
        """ZeRO, recomputation and fp16 hook into one backward pass. Compiled code holds Python's lock."""
        single = (
            self.cluster.zero or self.cluster.activation_checkpointing or self.scaler or self.settings.compile
        )
        if self.device.type != "cpu" or torch.get_num_threads() % 2 or single:
            return None
        loss = self.model.loss
        return HalfBatches(lambda batch, target: loss(network(batch), target), list(self.trainable.values()))

    def _start(self) -> None:
        # Gradients are views of one buffer: one all-reduce, one norm, and a zero gradient for what a
        # batch did not use, as under ZeRO.
        sizes = [parameter.numel() for parameter in self.trainable.values()]
        self._gradients = torch.zeros(sum(sizes), device=self.device)
        for parameter, gradient in zip(self.trainable.values(), self._gradients.split(sizes), strict=True):
            parameter.grad = gradient.view_as(parameter)

    def _create_state(self) -> None:
        """Optimizers create their state in their first update. One at rate 0 leaves the weights alone."""
        tensors = [tensor for group in self.optimizer.param_groups for tensor in group["params"]]
        lacking = [tensor for tensor in tensors if tensor.grad is None]
        for tensor in lacking:
            tensor.grad = torch.zeros_like(tensor)
        self._set_rate(0.0)
        self.optimizer.step()
        for tensor in lacking:
            tensor.grad = None
        self.set_updates(0)

    def set_updates(self, count: int) -> None:
        """How many updates the optimizer has made, which Adam corrects its averages by."""
        for state in self.optimizer.state.values():
            if "step" in state:
                state["step"].fill_(count)

    def _set_rate(self, lr: float) -> None:
        for group in self.optimizer.param_groups:
            group["lr"] = lr

    def loss(self, batch: Batch, target: Tensor) -> Tensor:
        if self._halves and len(target) > 1 and self.model.splits(batch):
            return self._halves.loss(batch, target)
        return self.model.loss(self.network(batch), target)

    def learn(self, loss: Tensor, lr: float, *, update: bool) -> None:
        """Take in one micro-step's loss. `update` marks the last micro-step of a step."""
        self._set_rate(lr)
        self._backward(loss * self.scaler.scale if self.scaler else loss)
        if update and self.scaler:
            self.scaler.look(self.group.world)
        self._step(update)

    def _backward(self, loss: Tensor) -> None:
        (loss / (self.settings.accumulate * self.group.world)).backward()

    def _step(self, update: bool) -> None:
        if not update:
            return
        if self.group.world > 1:
            distributed.all_reduce(self._gradients)
        if self.settings.clip:
            self._gradients *= (self.settings.clip / (self._gradients.norm() + 1e-6)).clamp(max=1)
        self.optimizer.step()
        self._gradients.zero_()

    def shards(self) -> list[Shard]:
        """What this rank holds of the weights and of the optimizer's state. Writing to them loads them."""
        tensors = self.model.state_dict(keep_vars=True)
        return [
            *(shard for name, tensor in tensors.items() for shard in self._weight_shards(name, tensor)),
            *(shard for name, tensor in self.trainable.items() for shard in self._state_shards(name, tensor)),
        ]

    def _weight_shards(self, name: str, tensor: Tensor) -> Iterator[Shard]:
        tensor.data = tensor.data.contiguous()
        yield Shard("model", name, tensor.shape, tensor.detach().view(-1))

    def _state_shards(self, name: str, parameter: nn.Parameter) -> Iterator[Shard]:
        for key, state in self._state_of(parameter).items():
            yield Shard("optimizer", f"{key}.{name}", state.shape, state.view(-1))

    def _state_of(self, optimized: Any) -> dict[str, Tensor]:
        return {key: state for key, state in self.optimizer.state[optimized].items() if key != "step"}

    def close(self) -> None:
        """Let go of whatever would keep the engine's memory from being freed."""
        if self._halves:
            self._halves.close()
