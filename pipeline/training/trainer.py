"""The one training loop. It knows no model and no task by name."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean

import torch
from torch import Tensor

from pipeline.data.hashing import mix
from pipeline.data.loading.loader import Arrays, Loader
from pipeline.errors import TsloomError
from pipeline.evaluation.evaluator import collect, evaluate
from pipeline.inference.predictor import predictor
from pipeline.models.batch import Batch, to_device
from pipeline.training.checkpoints import Checkpoint, Checkpoints
from pipeline.training.engines.plain import Engine
from pipeline.training.run import Channel, Event, Run, State
from pipeline.training.schedule import learning_rate

# This rank's batches for a range of micro-steps.
Batches = Callable[[range], Iterator[Arrays]]

MAX_EXAMPLES = 4096
LOOK_SECONDS = 3.0


class Trainer:
    def __init__(self, run: Run, engine: Engine, checkpoints: Checkpoints, channel: Channel) -> None:
        self.run, self.engine, self.checkpoints, self.channel = run, engine, checkpoints, channel
        self.settings, self.group = run.job.train, engine.group
        self.state = State()
        self._next_look, self._step_seconds = 0, 0.0
        # Since the last report. The losses stay on the device, so that a step never waits for it.
        self._losses: list[tuple[int, str, Tensor]] = []
        self._windows, self._seconds, self._waiting = 0, 0.0, 0.0

    def restore(self, checkpoint: Checkpoint) -> None:
        """Take up a checkpoint whose weights the model already has."""
        self.state = checkpoint.state
        if self.state.step:
            # Engines create Adam's state in their first update. At rate 0 it leaves the weights alone.
            self._step(
                iter(
                    [self.run.sampler().batch(0, self.group.rank, self.group.world)]
                    * self.settings.accumulate
                ),
                0.0,
            )
            self._take_report()
            self.engine.load_moments(checkpoint.moments, self.state.step)
        if scaler := self.engine.scaler:
            scaler.take_overflow()
            scaler.scale = self.state.loss_scale or scaler.scale

    def train(self, batches: Batches) -> bool:
        """Train to the job's last step. False if a request to stop came first."""
        settings, state = self.settings, self.state
        stream = batches(range(state.step * settings.accumulate, settings.steps * settings.accumulate))
        if state.step == 0 and not state.validations:
            self._validate()
            self._save()
        while state.step < settings.steps:
            self._step(stream, learning_rate(settings, state.step))
            state.step += 1
            last = state.step == settings.steps
            validate = last or state.step % settings.validate_every == 0
            save = last or state.step % settings.checkpoint_every == 0
            report = validate or save or state.step == 1 or state.step % settings.log_every == 0
            stop = (report or state.step >= self._next_look) and self._stop_requested()
            if report or stop:
                self._report()
            improved = validate and self._validate()
            if save or improved or stop:
                self._save()
            if stop and not last:
                return False
        return True

    def _step(self, stream: Iterator[Arrays], lr: float) -> None:
        engine, accumulate, began = self.engine, self.settings.accumulate, time.perf_counter()
        for turn in range(accumulate):
            asked = time.perf_counter()
            arrays = next(stream)
            self._waiting += time.perf_counter() - asked
            loader = self.run.datasets[arrays["dataset"].item()].train
            self._seed(self.state.step * accumulate + turn)
            output = engine.network(Batch.of(arrays, loader, loader.info.name, engine.device))
            loss = engine.model.loss(output, to_device(arrays["target"], engine.device))
            weight = self.settings.task_weights.get(loader.info.task, 1.0)
            engine.learn(loss * weight, lr, update=turn == accumulate - 1)
            self._losses.append((self.state.step + 1, loader.info.name, loss.detach()))
            self._windows += len(arrays["inputs"]) * self.group.world
        self._step_seconds = time.perf_counter() - began
        self._seconds += self._step_seconds

    def _seed(self, micro_step: int) -> None:
        """Dropout follows from the step, so a resumed run draws what the first one would have."""
        seed = int(mix(self.run.job.seed, micro_step, self.group.rank).item())
        torch.default_generator.manual_seed(seed)
        if self.engine.device.type == "cuda":
            torch.cuda.manual_seed(seed)

    def _take_report(self) -> tuple[list[tuple[int, str, float]], int, float, float]:
        began = time.perf_counter()
        values = torch.stack([loss for *_, loss in self._losses]).tolist()
        losses = [(step, name, value) for (step, name, _), value in zip(self._losses, values, strict=True)]
        # Reading the losses waits for a GPU to finish the steps, which is training time.
        report = losses, self._windows, self._seconds + time.perf_counter() - began, self._waiting
        self._losses, self._windows, self._seconds, self._waiting = [], 0, 0.0, 0.0
        return report

    def _stop_requested(self) -> bool:
        """Also agrees on when to look next, so that slow steps do not keep a stop waiting for a report."""
        asked, step_seconds = self.group.gather((self.channel.stop_requested(), self._step_seconds))[0]
        self._next_look = self.state.step + int(LOOK_SECONDS / step_seconds)
        return bool(asked)

    def _report(self) -> None:
        """Check and send the steps since the last report."""
        state, scaler = self.state, self.engine.scaler
        losses, windows, seconds, waiting = self._take_report()
        self.group.together(self.checkpoints.check)
        mine = (losses, waiting, bool(scaler and scaler.take_overflow()))
        all_losses, waits, overflows = zip(*self.group.gather(mine), strict=True)
        by_dataset = defaultdict(list)
        for step, name, loss in sorted(entry for theirs in all_losses for entry in theirs):
            if not math.isfinite(loss):
                raise TsloomError(
                    f"The loss became {loss} at step {step}, on dataset {name}. "
                    "Lower train.lr, set train.clip, or use train.precision fp32."
                )
            by_dataset[name].append(loss)
        for name, theirs in by_dataset.items():
            total, count = state.recent.get(name, (0.0, 0))
            state.recent[name] = (total + sum(theirs), count + len(theirs))
        for _, name, _ in losses:
            state.batches[name] = state.batches.get(name, 0) + 1
        if scaler:
            scaler.update(any(overflows), state.step)
            state.loss_scale = scaler.scale
            if any(overflows):
                text = f"Overflowing fp16 gradients were dropped. The loss scale is now {scaler.scale:g}."
                self.channel.send(Event("notice", state.step, text=text))
        state.windows += windows
        state.seconds += seconds
        state.waiting_seconds += max(waits)
        values = {
            "loss": fmean(loss for theirs in by_dataset.values() for loss in theirs),
            "lr": learning_rate(self.settings, state.step - 1),
            "windows_per_second": windows / seconds,
            "data_wait_share": min(1.0, max(waits) / seconds),
        }
        datasets = {name: {"loss": fmean(theirs)} for name, theirs in by_dataset.items()}
        self.channel.send(Event("trained", state.step, values, datasets))

    def _validate(self) -> bool:
        """Score each dataset's validation windows. True if this is the best model so far."""
        engine, state = self.engine, self.state
        engine.network.eval()
        datasets = {}
        for dataset in self.run.datasets:
            loader, name = dataset.validation, dataset.info.name
            if engine.model.wants_examples(dataset.info, first=not state.step):
                self._show_examples(dataset.train)
            predict = predictor(engine.network, loader, name, engine.model.levels)
            metrics = evaluate(predict, loader, self.group, self.settings.validation_windows)
            if "loss" in metrics:
                datasets[name] = metrics
        engine.network.train()
        if not datasets:
            return False
        loss = fmean(metrics["loss"] for metrics in datasets.values())
        trained = {name: total / count for name, (total, count) in state.recent.items()}
        state.validations.append({"step": state.step, "loss": loss, "datasets": datasets, "train": trained})
        state.recent = {}
        self.channel.send(Event("validated", state.step, {"loss": loss}, datasets))
        if not loss < (math.inf if state.best_loss is None else state.best_loss):
            return False
        state.best_step, state.best_loss = state.step, loss
        return True

    def _show_examples(self, loader: Loader) -> None:
        """Hand the model its own outputs for training windows, beside their targets."""
        predict = predictor(self.engine.network, loader, loader.info.name, self.engine.model.levels)
        numbers = loader.numbers(MAX_EXAMPLES)
        records = collect(
            predict,
            loader,
            lambda _, arrays, output: output | {"target": arrays["target"]},
            numbers,
            self.group,
        )
        self.engine.model.take_examples(
            loader.info, {name: torch.from_numpy(array) for name, array in records.items()}
        )

    def _save(self) -> None:
        checkpoint = Checkpoint(
            self.state, self.engine.weights(), self.engine.moments() if self.state.step else {}
        )
        self.group.together(self.checkpoints.wait)
        if self.group.rank == 0:
            self.checkpoints.save(checkpoint)
