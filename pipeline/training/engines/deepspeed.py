"""The DeepSpeed side of the engine seam: ZeRO stages 0 to 3."""

from typing import Any

import deepspeed
import torch
from deepspeed.utils import (
    safe_get_full_optimizer_state,
    safe_set_full_optimizer_state,
    safe_set_local_optimizer_state,
)
from torch import Tensor, distributed, nn

from pipeline.config.job import Job
from pipeline.training.engines.deepspeed_internals import skip_gradient_reduction, skip_shared_memory_op
from pipeline.training.engines.plain import Engine

# DeepSpeed's default bucket is 2 GB, allocated whatever the size of the model.
MAX_BUCKET = 50_000_000


class DeepSpeedEngine(Engine):
    name = "DeepSpeed"

    def _start(self, job: Job) -> None:
        self.stage = job.cluster.zero
        skip_shared_memory_op()
        deepspeed.init_distributed(distributed.get_backend(), dist_init_required=False)
        self._engine, *_ = deepspeed.initialize(
            model=self.network, optimizer=self.optimizer, config=self._config(job)
        )
        self.network = self._engine
        if not self.stage and self.group.world == 1:
            skip_gradient_reduction(self._engine)

    def _config(self, job: Job) -> dict[str, Any]:
        size = sum(parameter.numel() for parameter in self.model.parameters())
        bucket = min(MAX_BUCKET, 1024 * (size // 1024 + 2))
        return {
            "train_micro_batch_size_per_gpu": max(1, job.train.batch_size // self.group.world),
            "gradient_accumulation_steps": job.train.accumulate,
            # Always stated: left out, it would be 1. Without ZeRO, `_learn` clips in far fewer calls.
            "gradient_clipping": job.train.clip if self.stage else 0,
            "zero_optimization": {
                "stage": self.stage,
                "reduce_bucket_size": bucket,
                "allgather_bucket_size": bucket,
                "overlap_comm": self.device.type == "cuda",
            },
        }

    def _learn(self, loss: Tensor, update: bool) -> None:
        self._engine.backward(loss)
        if update and not self.stage:
            # Without ZeRO, Adam would skip the parameters that this step's datasets did not use.
            for parameter in self.trainable.values():
                if parameter.grad is None:
                    parameter.grad = torch.zeros_like(parameter)
            if self.settings.clip:
                nn.utils.clip_grad_norm_(self.trainable.values(), self.settings.clip, foreach=True)
        self._engine.step()

    def _whole(self, tensor: Tensor) -> Tensor:
        if self.stage < 3:
            return tensor
        with deepspeed.zero.GatheredParameters([tensor]):
            return tensor.detach().clone()

    def _moment(self, parameter: nn.Parameter, moment: str) -> Tensor:
        if not self.stage:
            return super()._moment(parameter, moment)
        return safe_get_full_optimizer_state(parameter, moment)

    def _set_moment(self, parameter: nn.Parameter, moment: str, value: Tensor) -> None:
        if self.stage == 3:
            # DeepSpeed's setter for whole tensors fails on those that the ranks do not divide.
            padded = nn.functional.pad(value.flatten(), (0, -value.numel() % self.group.world))
            safe_set_local_optimizer_state(parameter, padded.chunk(self.group.world)[self.group.rank], moment)
        elif self.stage:
            safe_set_full_optimizer_state(parameter, value, moment)
        else:
            super()._set_moment(parameter, moment, value)
