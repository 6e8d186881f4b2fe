"""Stage 4, train: each worker builds or resumes the model, trains it, exports it and tests it."""

import gc
import json
from dataclasses import replace
from typing import Any

import torch

from tsloom.common.errors import Interrupted
from tsloom.data.datasets.fewshot import describe_training
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.evaluation.verdict import no_verdict
from tsloom.models.cpu import flushing_denormals
from tsloom.training.callbacks import Checkpointing, Logging, Stopping, TimeLimit, Validation
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.corpus import add_corpus, as_seen
from tsloom.training.engines.compilation import has_compiler
from tsloom.training.engines.plain import Engine
from tsloom.training.export import ExportedModel
from tsloom.training.judgement import conclude, refitted_model
from tsloom.training.run import METRICS_FILE, Channel, Event, Run, State
from tsloom.training.setup import plain_weights, starting_model
from tsloom.training.trainer import Batches, Trainer

_ENDS = {"patience": "validation had stopped improving", "time_limit": "the time limit was reached"}


@flushing_denormals()
def work(run: Run, batches: Batches, channel: Channel, group: ProcessGroup, device: torch.device) -> None:
    """Carry `run` to its end, leaving `model/` and `metrics.json` in its folder."""
    settings = run.job.train
    group.together(run.check_owner)
    checkpoints = Checkpoints(
        run.folder / "checkpoints", settings.keep_checkpoints, bool(run.base), run.check_owner, group
    )
    try:
        trainer = _resume(run, checkpoints, channel, group, device)
        finished, state = trainer.train(batches), trainer.state
        # No rank may read a checkpoint, or exit, before all have written it.
        checkpoints.wait()
    finally:
        checkpoints.close()
    trainer.engine.close()
    del trainer
    if device.type == "cuda":
        gc.collect()  # The exported model needs the memory.
    if not finished:
        raise Interrupted(f"Stopped at step {state.step}, with a checkpoint. Run the job again to resume.")
    if state.ended:
        channel.send(
            Event("notice", state.step, text=f"Training ended at step {state.step}: {_ENDS[state.ended]}.")
        )
    channel.send(Event("testing", state.step))
    _export(run, state, checkpoints, group, device)


def _export(
    run: Run, state: State, checkpoints: Checkpoints, group: ProcessGroup, device: torch.device
) -> None:
    settings = run.job.train
    best = settings.export == "best" and not run.refit
    step = state.best_step if best and state.best_step is not None else state.step
    weights, summary = plain_weights(run, checkpoints.weights(step)), _summary(run, state, step)
    start = plain_weights(run, checkpoints.weights(0)) if step and run.base else weights
    if run.refit:
        exported = before = refitted_model(run, start, weights, group)
    elif run.job.adapt and not state.earlier_release:
        exported, before = conclude(run, start, weights, summary, group, device)
    else:
        exported = before = ExportedModel.of(run, weights, group, device, one_factor=state.earlier_release)
        if (start is not weights or exported.blends) and settings.test_windows != 0:
            before = ExportedModel.of(run, start, group, device, adapted=False)
        if run.job.adapt:
            summary["verdict"] = no_verdict("an earlier version of tsloom began this run")
    exported.spec = replace(exported.spec, infos=as_seen(exported.spec.infos, run, state, step))
    group.on_first(exported.save)
    for name, blend in exported.blends.items():
        summary["datasets"][name]["blend"] = blend
    if settings.test_windows != 0:
        exported.add_tests(summary, before if run.base else None)
    if group.rank == 0:
        add_corpus(summary, run)
        (run.folder / METRICS_FILE).write(json.dumps(summary, indent=1))


def _resume(
    run: Run, checkpoints: Checkpoints, channel: Channel, group: ProcessGroup, device: torch.device
) -> Trainer:
    resuming = bool(checkpoints.steps())
    # Under ZeRO-3 the other ranks get their shares of the first weights from rank 0.
    blank = resuming or (run.job.cluster.zero == 3 and group.rank > 0)
    model = starting_model(run, blank=blank)
    size = sum(parameter.numel() for parameter in model.parameters() if parameter.requires_grad)
    engine = _engine_class(run)(model, run.job, group, device)
    if run.job.train.compile and not has_compiler(device):
        channel.send(Event("notice", 0, text="There is no compiler, so train.compile is off. Install g++."))
    state = State(earlier_release=False)
    if resuming:
        state = checkpoints.restore(engine.shards(), lambda text: channel.send(Event("notice", 0, text=text)))
    # In this order: a stop makes a report, and a checkpoint holds the figures and the validation.
    callbacks = (
        Stopping(channel),
        TimeLimit(),
        Logging(channel, state.skipped),
        Validation(channel),
        Checkpointing(checkpoints),
    )
    trainer = Trainer(run, engine, callbacks)
    trainer.restore(state)
    stage = f" ZeRO-{run.job.cluster.zero}" if run.job.cluster.engine == "deepspeed" else ""
    setting = (
        f"{size:,} parameters on {group.world} x {device.type}, {engine.name}{stage}, {engine.precision}"
    )
    channel.send(Event("started", trainer.state.step, text=setting))
    return trainer


def _engine_class(run: Run) -> type[Engine]:
    if run.job.cluster.engine != "deepspeed":
        return Engine
    from tsloom.training.engines.deepspeed import DeepSpeedEngine

    return DeepSpeedEngine


def _summary(run: Run, state: State, exported_step: int) -> dict[str, Any]:
    validations = {entry["step"]: entry for entry in state.validations}
    datasets: dict[str, dict[str, Any]] = {
        train.info.name: {
            "train": describe_training(
                train, state.batches.get(train.info.name, 0), run.job.batch_size(train.options)
            )
        }
        for train in (dataset.train for dataset in run.datasets)
    }
    for key, step in (("validation_before", 0), ("validation", exported_step)):
        for name, metrics in validations.get(step, {}).get("datasets", {}).items():
            datasets.setdefault(name, {})[key] = metrics
    return {
        "steps": state.step,
        "ended_by": state.ended or "steps",
        "exported_step": exported_step,
        "validation_loss": validations.get(exported_step, {}).get("loss"),
        "windows_per_second": state.windows / (state.seconds or 1),
        "data_wait_share": state.waiting_seconds / (state.seconds or 1),
        "training_seconds": state.seconds,
        "datasets": datasets,
        "validations": state.validations,
    }
