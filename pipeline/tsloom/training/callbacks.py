"""What happens between steps. Every rank runs each callback, so they may wait for one another."""

import math
import time
from collections import defaultdict
from statistics import fmean

import torch

from tsloom.common.errors import TsloomError
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.evaluation.evaluator import collect, evaluate
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.evaluation.sharing import share_out
from tsloom.inference.predictor import predictor
from tsloom.tasks.base import Metrics
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.corpus import validate_corpus, validates_as_corpus
from tsloom.training.run import Channel, Event
from tsloom.training.schedule import early_end, learning_rate
from tsloom.training.trainer import Callback, Trainer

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


class TimeLimit(Callback):
    """Makes this step the last once `train.time_limit` is spent, over all launches."""

    def __init__(self) -> None:
        self._since = time.perf_counter()

    def on_step_end(self, trainer: Trainer) -> None:
        state, now = trainer.state, time.perf_counter()
        if trainer.settings.time_limit:
            state.elapsed, self._since = trainer.group.gather(state.elapsed + now - self._since)[0], now
            state.ended = early_end(trainer.settings, state)


class Logging(Callback):
    """Checks the steps since the last report, and sends their figures on to the progress bar and MLflow."""

    def __init__(self, channel: Channel, skipped: int = 0) -> None:
        self.channel, self._skipped = channel, skipped

    def on_step_end(self, trainer: Trainer) -> None:
        if not trainer.reporting:
            return
        state = trainer.state
        losses, windows, seconds, waiting = trainer.take_report()
        all_losses, waits = zip(*trainer.group.gather((losses, waiting)), strict=True)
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
        if state.skipped > self._skipped:
            self._skipped = state.skipped
            text = f"fp16 overflowed. Updates skipped: {state.skipped}. Loss scale: {state.loss_scale:g}."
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
    """Scores each dataset's validation windows, notes the best step, and ends a run out of patience."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def on_start(self, trainer: Trainer) -> None:
        self._validate(trainer)

    def on_step_end(self, trainer: Trainer) -> None:
        if trainer.due(trainer.settings.validate_every):
            self._validate(trainer)

    def _validate(self, trainer: Trainer) -> None:
        engine, state = trainer.engine, trainer.state
        engine.network.eval()
        for dataset in trainer.run.datasets:
            if engine.model.wants_examples(dataset.info, first=not state.step):
                _show_examples(trainer, dataset.train)
                if not state.step and (cases := len(dataset.train)) > MAX_EXAMPLES:
                    text = f"{dataset.info.name}: classes are fitted on {MAX_EXAMPLES:,} of {cases:,} cases."
                    self.channel.send(Event("notice", 0, text=text))
        validate = validate_corpus if validates_as_corpus(trainer.run, state) else _validate_each
        means, datasets = validate(trainer)
        engine.network.train()
        if not datasets:
            return
        trained, loss = {name: total / count for name, (total, count) in state.recent.items()}, means["loss"]
        state.validations.append({"step": state.step, **means, "datasets": datasets, "train": trained})
        state.recent = {}
        self.channel.send(Event("validated", state.step, means, datasets))
        if loss < (math.inf if state.best_loss is None else state.best_loss):
            state.best_step, state.best_loss = state.step, loss
        state.ended = early_end(trainer.settings, state)


def _validate_each(trainer: Trainer) -> tuple[Metrics, dict[str, Metrics]]:
    """The plain mean of the datasets' own losses, and each one's metrics."""
    engine, limit = trainer.engine, trainer.settings.validation_windows
    loaders = [dataset.validation for dataset in trainer.run.datasets]

    def measure(place: int, group: ProcessGroup) -> Metrics:
        loader = loaders[place]
        predict = predictor(engine.network, loader, loader.info.name, engine.model.levels)
        metrics, adapt = evaluate(predict, loader, group, limit), trainer.run.job.adapt
        by_quantiles = adapt and adapt.metric == "sql" and "sql" in metrics
        return metrics | {"loss": metrics["sql"]} if by_quantiles else metrics

    scores = share_out(measure, loaders, limit, trainer.group, together=engine.cluster.zero == 3)
    datasets = {
        loader.info.name: metrics
        for loader, metrics in zip(loaders, scores, strict=True)
        if "loss" in metrics
    }
    return {"loss": fmean(metrics["loss"] for metrics in datasets.values())} if datasets else {}, datasets


def _show_examples(trainer: Trainer, loader: Loader) -> None:
    """Hand the model its own outputs for training windows, beside their inputs and targets."""

    def with_target(_: object, arrays: Arrays, output: Arrays) -> Arrays:
        return output | {name: arrays[name] for name in ("inputs", "length", "target")}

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
            self.checkpoints.check()

    def _save(self, trainer: Trainer) -> None:
        self.checkpoints.save(trainer.state, trainer.engine.shards())
