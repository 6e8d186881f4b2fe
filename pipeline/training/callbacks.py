"""What happens between steps. Every rank runs each callback, so they may wait for one another."""

import math
from collections import defaultdict
from statistics import fmean

import torch

from pipeline.data.loading.loader import Arrays, Loader
from pipeline.errors import TsloomError
from pipeline.evaluation.evaluator import collect, evaluate
from pipeline.inference.predictor import predictor
from pipeline.training.checkpoints import Checkpoint, Checkpoints
from pipeline.training.run import Channel, Event
from pipeline.training.schedule import learning_rate
from pipeline.training.trainer import Callback, Trainer

MAX_EXAMPLES = 4096
LOOK_SECONDS = 3.0


class Stopping(Callback):
    """Asks whether to stop at each report, and sooner when steps are slow."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self._next_look = channel, 0

    def on_step_end(self, trainer: Trainer) -> None:
        if trainer.reporting or trainer.state.step >= self._next_look:
            asked, seconds = trainer.group.gather((self.channel.stop_requested(), trainer.step_seconds))[0]
            self._next_look = trainer.state.step + int(LOOK_SECONDS / seconds)
            trainer.stopping = bool(asked)


class Logging(Callback):
    """Checks the steps since the last report, and sends their figures on to the progress bar and MLflow."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def on_step_end(self, trainer: Trainer) -> None:
        if not trainer.reporting:
            return
        state, scaler = trainer.state, trainer.engine.scaler
        losses, windows, seconds, waiting = trainer.take_report()
        mine = (losses, waiting, bool(scaler and scaler.take_overflow()))
        all_losses, waits, overflows = zip(*trainer.group.gather(mine), strict=True)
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
            "lr": learning_rate(trainer.settings, state.step - 1),
            "windows_per_second": windows / seconds,
            "data_wait_share": min(1.0, max(waits) / seconds),
        }
        datasets = {name: {"loss": fmean(theirs)} for name, theirs in by_dataset.items()}
        self.channel.send(Event("trained", state.step, values, datasets))


class Validation(Callback):
    """Scores each dataset's validation windows, and notes the best step so far."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def on_start(self, trainer: Trainer) -> None:
        self._validate(trainer)

    def on_step_end(self, trainer: Trainer) -> None:
        if trainer.due(trainer.settings.validate_every):
            self._validate(trainer)

    def _validate(self, trainer: Trainer) -> None:
        engine, state, datasets = trainer.engine, trainer.state, {}
        engine.network.eval()
        for dataset in trainer.run.datasets:
            loader, name = dataset.validation, dataset.info.name
            if engine.model.wants_examples(dataset.info, first=not state.step):
                _show_examples(trainer, dataset.train)
            predict = predictor(engine.network, loader, name, engine.model.levels)
            metrics = evaluate(predict, loader, trainer.group, trainer.settings.validation_windows)
            if "loss" in metrics:
                datasets[name] = metrics
        engine.network.train()
        if not datasets:
            return
        loss = fmean(metrics["loss"] for metrics in datasets.values())
        trained = {name: total / count for name, (total, count) in state.recent.items()}
        state.validations.append({"step": state.step, "loss": loss, "datasets": datasets, "train": trained})
        state.recent = {}
        self.channel.send(Event("validated", state.step, {"loss": loss}, datasets))
        if loss < (math.inf if state.best_loss is None else state.best_loss):
            state.best_step, state.best_loss = state.step, loss


def _show_examples(trainer: Trainer, loader: Loader) -> None:
    """Hand the model its own outputs for training windows, beside their targets."""

    def with_target(_: object, arrays: Arrays, output: Arrays) -> Arrays:
        return output | {"target": arrays["target"]}

    model = trainer.engine.model
    predict = predictor(trainer.engine.network, loader, loader.info.name, model.levels)
    records = collect(predict, loader, with_target, loader.numbers(MAX_EXAMPLES), trainer.group)
    model.take_examples(loader.info, {name: torch.from_numpy(array) for name, array in records.items()})


class Checkpointing(Callback):
    """Saves on schedule, at each best step, and before stopping."""

    def __init__(self, checkpoints: Checkpoints) -> None:
        self.checkpoints = checkpoints

    def on_start(self, trainer: Trainer) -> None:
        self._save(trainer)

    def on_step_end(self, trainer: Trainer) -> None:
        best = trainer.state.best_step == trainer.state.step
        if best or trainer.stopping or trainer.due(trainer.settings.checkpoint_every):
            self._save(trainer)
        elif trainer.reporting:
            trainer.group.together(self.checkpoints.check)

    def _save(self, trainer: Trainer) -> None:
        engine, state = trainer.engine, trainer.state
        checkpoint = Checkpoint(state, engine.weights(), engine.moments() if state.step else {})
        trainer.group.together(self.checkpoints.wait)
        if trainer.group.rank == 0:
            self.checkpoints.save(checkpoint)
