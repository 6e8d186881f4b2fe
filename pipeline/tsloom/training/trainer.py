"""The one training loop. It knows no model and no task by name."""

import time
from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor

from tsloom.data.hashing import mix
from tsloom.data.loading.loader import Arrays
from tsloom.data.loading.sampler import rank_slice
from tsloom.models.batch import Batch, to_device
from tsloom.training.engines.plain import Engine
from tsloom.training.run import Run, State
from tsloom.training.schedule import early_end, learning_rate

# This rank's batches for a range of micro-steps.
Batches = Callable[[range], Iterator[Arrays]]


class Callback:
    def on_start(self, trainer: "Trainer") -> None:
        """Before a run's first step, and so not on resuming."""

    def on_step_end(self, trainer: "Trainer") -> None:
        pass


class Trainer:
    def __init__(self, run: Run, engine: Engine, callbacks: Sequence[Callback]) -> None:
        self.run, self.engine, self.callbacks = run, engine, callbacks
        self.settings, self.group = run.job.train, engine.group
        self.state, self.step_seconds = State(), 0.0
        # A callback sets this, on every rank, to make the current step the last.
        self.stopping = False
        # Since the last report. The losses stay on the device, so that a step never waits for it.
        self._losses: list[tuple[int, str, Tensor]] = []
        self._windows, self._seconds, self._waiting = 0, 0.0, 0.0

    def restore(self, state: State) -> None:
        """Go on from a checkpoint whose tensors the engine already has."""
        self.state, state.ended = state, early_end(self.settings, state)
        self.engine.set_updates(state.step - state.skipped)
        if scaler := self.engine.scaler:
            scaler.scale = state.loss_scale or scaler.scale

    def train(self, batches: Batches) -> bool:
        """Train to the job's last step, or an early end. False if a request to stop came first."""
        settings, state = self.settings, self.state
        stream = batches(range(state.step * settings.accumulate, self.run.last_step * settings.accumulate))
        if state.step == 0 and not state.validations:
            for callback in self.callbacks:
                callback.on_start(self)
        while state.step < self.run.last_step and not (self.stopping or state.ended):
            self._step(stream, learning_rate(settings, state.step))
            state.step += 1
            if scaler := self.engine.scaler:
                scaler.rescale(state.step)
                state.loss_scale, state.skipped = scaler.scale, state.skipped + scaler.skipping
            for callback in self.callbacks:
                callback.on_step_end(self)
        return state.step >= self.run.last_step or bool(state.ended)

    def due(self, every: int) -> bool:
        return self.state.step % every == 0 or self.state.step == self.run.last_step or bool(self.state.ended)

    @property
    def reporting(self) -> bool:
        """Whether the ranks meet after this step. Between such steps none waits for its device."""
        periods = self.settings.log_every, self.settings.validate_every, self.settings.checkpoint_every
        return self.stopping or self.state.step == 1 or any(map(self.due, periods))

    def _step(self, stream: Iterator[Arrays], lr: float) -> None:
        engine, accumulate, began = self.engine, self.settings.accumulate, time.perf_counter()
        for turn in range(accumulate):
            asked = time.perf_counter()
            arrays = next(stream)
            self._waiting += time.perf_counter() - asked
            loader = self.run.datasets[arrays["dataset"].item()].train
            self._seed(self.state.step * accumulate + turn)
            batch = Batch.of(arrays, loader, loader.info.name, engine.device)
            loss = engine.loss(batch, to_device(arrays["target"], engine.device))
            # Engines average over the ranks, whose slices of a batch need not be equal.
            size, world = self.run.job.batch_size(loader.options), self.group.world
            loss = loss * (len(rank_slice(size, self.group.rank, world)) * world / size)
            weight = self.settings.task_weights.get(loader.info.task, 1.0)
            engine.learn(loss * weight, lr, update=turn == accumulate - 1)
            self._losses.append((self.state.step + 1, loader.info.name, loss.detach()))
            self._windows += size
        self.step_seconds = time.perf_counter() - began
        self._seconds += self.step_seconds

    def _seed(self, micro_step: int) -> None:
        """Dropout follows from the step, so a resumed run draws what the first one would have."""
        seed = int(mix(self.run.job.seed, micro_step, self.group.rank).item())
        torch.default_generator.manual_seed(seed)
        if self.engine.device.type == "cuda":
            torch.cuda.manual_seed(seed)

    def take_report(self) -> tuple[list[tuple[int, str, float]], int, float, float]:
        """Since the last call: each step's dataset and loss, the windows, the seconds, and those waited."""
        began = time.perf_counter()
        values = torch.stack([loss for *_, loss in self._losses]).tolist()
        losses = [(step, name, value) for (step, name, _), value in zip(self._losses, values, strict=True)]
        # Reading the losses waits for a GPU to finish the steps, which is training time.
        report = losses, self._windows, self._seconds + time.perf_counter() - began, self._waiting
        self._losses, self._windows, self._seconds, self._waiting = [], 0, 0.0, 0.0
        return report
