"""The end of a sweep: its best trial is tested beside the starting model, and exported."""

from dataclasses import replace
from typing import Any

from tsloom.config.job import Job
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.models.device import local_device, on_device
from tsloom.models.folder import load_model
from tsloom.runtime.adaptation import default_sizes
from tsloom.runtime.progress import counting_windows
from tsloom.runtime.resolve import output_of
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.export import ExportedModel
from tsloom.training.judgement import model_before
from tsloom.training.run import Run
from tsloom.training.setup import plain_weights


def export_winner(job: Job, trial: Run, summary: dict[str, Any]) -> tuple[Run, ExportedModel]:
    """The trial's run and model, now in the folder of the sweep `job`. `summary` gets their tests."""
    limit = job.train.test_windows
    if trial.job.adapt and "test_windows" not in job.train.model_fields_set:
        limit = default_sizes(trial.job, trial.datasets, trial.spec.config).get("test_windows")
    train = trial.job.train.but(test_windows=limit)
    run = replace(trial, job=trial.job.but(output=str(output_of(job)), train=train))
    spec, model = load_model(trial.folder / "model")
    with on_device(job.cluster.device):
        device = local_device()
    exported = ExportedModel(run, spec, model.to(device), SINGLE_PROCESS)
    exported.save()
    if limit == 0:
        return run, exported
    before, checkpoints = None, Checkpoints(trial.folder / "checkpoints")
    if run.job.adapt and summary.get("verdict", {}).get("share") == 0:
        before = exported
    elif run.job.adapt and 0 in checkpoints.steps():
        before = model_before(run, plain_weights(run, checkpoints.weights(0)), SINGLE_PROCESS, device)
    models = {exported, before or exported}
    windows = len(models) * sum(len(loader.numbers(limit)) for loader in exported.tests.values())
    with counting_windows("Testing the best trial", windows) as count:
        for one in models:
            one.on_windows = count
        exported.add_tests(summary, before)
    return run, exported


def add_to_verdict(summary: dict[str, Any], trials: int) -> None:
    """What the choice among an adaptation's trials means for its verdict."""
    verdict = summary.get("verdict", {})
    if verdict.get("outcome") in ("unchanged", "worse"):
        verdict["text"] = f"No trial beat the starting model. {verdict['text']}"
    elif "gain" in verdict and trials > 1:
        verdict["text"] += f" The same validation data chose it among {trials} trials, which flatters it."
