"""What each worker does with a run: build or resume, train, export, test."""

import json
from typing import Any

import torch

from pipeline.errors import Interrupted
from pipeline.evaluation.evaluator import evaluate
from pipeline.evaluation.inference import predictor
from pipeline.evaluation.peers import Peers
from pipeline.models.folder import assemble, save_model
from pipeline.training.checkpoints import Checkpoints
from pipeline.training.engine import Engine
from pipeline.training.loop import Batches, Loop
from pipeline.training.run import Channel, Event, Run, State

METRICS_FILE = "metrics.json"


def work(run: Run, batches: Batches, channel: Channel, peers: Peers, device: torch.device) -> None:
    """Carry `run` to its end, leaving `model/` and `metrics.json` in its folder."""
    checkpoints = Checkpoints(run.folder / "checkpoints", run.job.train.keep_checkpoints)
    try:
        loop = _resume(run, checkpoints, channel, peers, device)
        finished, state = loop.train(batches), loop.state
    finally:
        checkpoints.wait()
    del loop
    # No rank may read a checkpoint, or exit, before rank 0 has written it.
    peers.gather(None)
    if not finished:
        raise Interrupted(f"Stopped at step {state.step}, with a checkpoint. Run the job again to resume.")

    step = state.best_step if run.job.train.export == "best" and state.best_step is not None else state.step
    weights = checkpoints.load(step).weights
    if peers.rank == 0:
        save_model(run.folder / "model", run.blueprint, weights)
    model = assemble(run.blueprint, weights).to(device)
    summary = _summary(run, state, step)
    for dataset in run.datasets if run.job.train.test_windows != 0 else ():
        name = dataset.card.name
        channel.send(Event("testing", state.step, text=name))
        predict = predictor(model, dataset.test, name, device)
        summary["datasets"][name]["test"] = evaluate(predict, dataset.test, peers, run.job.train.test_windows)
    if peers.rank == 0:
        (run.folder / METRICS_FILE).write(json.dumps(summary, indent=1))


def _resume(run: Run, checkpoints: Checkpoints, channel: Channel, peers: Peers, device: torch.device) -> Loop:
    checkpoint = checkpoints.latest(lambda text: channel.send(Event("notice", 0, text=text)))
    torch.manual_seed(run.job.seed)
    model = run.blueprint.build()
    if checkpoint:
        model.load_state_dict(checkpoint.weights)
    engine = _engine_class(run)(model, run.job, peers, device)
    loop = Loop(run, engine, checkpoints, channel)
    if checkpoint:
        loop.restore(checkpoint)
    stage = f" ZeRO-{run.job.cluster.zero}" if run.job.cluster.engine == "deepspeed" else ""
    setting = f"{peers.world} x {device.type}, {engine.name}{stage}, {engine.precision}"
    channel.send(Event("started", loop.state.step, text=setting))
    return loop


def _engine_class(run: Run) -> type[Engine]:
    if run.job.cluster.engine != "deepspeed":
        return Engine
    from pipeline.training.deepspeed_engine import DeepSpeedEngine

    return DeepSpeedEngine


def _summary(run: Run, state: State, exported_step: int) -> dict[str, Any]:
    validations = {entry["step"]: entry for entry in state.validations}
    datasets: dict[str, dict[str, Any]] = {dataset.card.name: {} for dataset in run.datasets}
    for key, step in (("validation_before", 0), ("validation", exported_step)):
        for name, metrics in validations.get(step, {}).get("datasets", {}).items():
            datasets[name][key] = metrics
    return {
        "steps": state.step,
        "exported_step": exported_step,
        "validation_loss": validations.get(exported_step, {}).get("loss"),
        "windows_per_second": state.windows / (state.seconds or 1),
        "data_wait_share": state.waiting_seconds / (state.seconds or 1),
        "training_seconds": state.seconds,
        "datasets": datasets,
    }
