"""The DeepSpeed side of the engine seam: ZeRO stages 0 to 3."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, distributed, nn

from tsloom.training.engines import deepspeed_internals as internals
from tsloom.training.engines.deepspeed_internals import deepspeed
from tsloom.training.engines.plain import Engine
from tsloom.training.shards import Shard

# DeepSpeed's default bucket is 2 GB, allocated whatever the size of the model.
MAX_BUCKET = 50_000_000
# Between steps, ZeRO-3 keeps a whole copy of each parameter that has no more values than this.
SMALL_PARAMETER = 100_000


class DeepSpeedEngine(Engine):
    name = "DeepSpeed"

    def _place(self) -> None:
        self.stage, self._size = self.cluster.zero, sum(tensor.numel() for tensor in self.model.parameters())
        internals.skip_shared_memory_op()
        deepspeed.init_distributed(distributed.get_backend(), dist_init_required=False)
        if self.stage < 3:
            super()._place()
            return
        # zero.Init shares out rank 0's values. A parameter at a time, no device ever holds the model.
        for parameter in self.model.parameters():
            kind = torch.bfloat16 if self.cluster.bf16_weights else parameter.dtype
            parameter.data = parameter.data.to(
                self.device, kind, copy=True, memory_format=torch.contiguous_format
            )
            deepspeed.zero.Init(nn.ParameterList([parameter]), dtype=kind)
        for buffer in self.model.to(self.device).buffers():
            buffer.data = buffer.data.contiguous()
            distributed.broadcast(buffer, 0)

    def _start(self) -> None:
        self._engine, *_ = deepspeed.initialize(
            model=self.network, optimizer=self.optimizer, config=self._config()
        )
        self.network = self._engine
        if not self.stage and self.group.world == 1:
            internals.skip_gradient_reduction(self._engine)

    def _config(self) -> dict[str, Any]:
        """The same on every device, so that the tests on CPUs run what GPUs get."""
        bucket = min(MAX_BUCKET, 1024 * (self._size // 1024 + 2))
        zero: dict[str, Any] = {
            "stage": self.stage,
            "reduce_bucket_size": bucket,
            "allgather_bucket_size": bucket,
            "stage3_param_persistence_threshold": SMALL_PARAMETER,
            # With it, ZeRO-1 reduces only the gradients that a step's last micro-step has touched.
            "overlap_comm": self.stage >= 2,
        }
        if self.cluster.offload_optimizer:
            zero["offload_optimizer"] = {"device": "cpu", "pin_memory": True}
        return {
            "train_micro_batch_size_per_gpu": max(1, self.settings.batch_size // self.group.world),
            "gradient_accumulation_steps": self.settings.accumulate,
            # Always stated: left out, it would be 1. Without ZeRO, `_step` clips in far fewer calls.
            "gradient_clipping": self.settings.clip if self.stage else 0,
            "zero_optimization": zero,
            # torch's fused AdamW runs on a CPU too, and needs no compiler on the nodes.
            "zero_force_ds_cpu_optimizer": False,
            "bf16": {"enabled": self.cluster.bf16_weights},
            "data_types": {"grad_accum_dtype": "fp32"},
            # This timer waits for the device twice in each micro-step.
            "timers": {"throughput": {"enabled": False}},
        }

    def _create_state(self) -> None:
        with internals.partitions_listed(self._engine):
            super()._create_state()

    def _backward(self, loss: Tensor) -> None:
        self._engine.backward(loss)

    def _step(self, update: bool) -> None:
        if update and not self.stage:
            # Without ZeRO, Adam would skip the parameters that this step's datasets did not use.
            for parameter in self.trainable.values():
                if parameter.grad is None:
                    parameter.grad = torch.zeros_like(parameter)
            if self.settings.clip:
                nn.utils.clip_grad_norm_(self.trainable.values(), self.settings.clip, foreach=True)
        self._engine.step()

    def _weight_shards(self, name: str, tensor: Tensor) -> Iterator[Shard]:
        if held := internals.partition(tensor, self.group.rank):
            working = Shard("model", name, *held, kind="own")
        else:
            (working,) = super()._weight_shards(name, tensor)
        if not (self.stage and tensor.requires_grad):
            yield working
            return
        # Under ZeRO the true weights are the optimizer's, in fp32. The network computes with a copy.
        yield replace(working, kind="copy")
        if master := internals.master_fragment(self._engine, tensor, self.group.rank):
            yield replace(working, values=master.of(master.partition), start=master.start, kind="own")

    def _state_shards(self, name: str, parameter: nn.Parameter) -> Iterator[Shard]:
        if not self.stage:
            yield from super()._state_shards(name, parameter)
        elif master := internals.master_fragment(self._engine, parameter, self.group.rank):
            for key, state in self._state_of(master.partition).items():
                yield Shard("optimizer", f"{key}.{name}", master.shape, master.of(state), master.start, "own")

    def close(self) -> None:
        super().close()
        self._engine.destroy()
