"""Running a sweep's trials on Ray Tune."""

import json
import os
import tempfile
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from ray import tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search import ConcurrencyLimiter, Searcher

from tsloom.common.errors import Interrupted
from tsloom.config.job import Job
from tsloom.config.sweep import Sweep
from tsloom.runtime.ray.resources import Share
from tsloom.runtime.signals import StopRequest, handling_stops
from tsloom.runtime.sweep.search import propose, trial_count
from tsloom.runtime.sweep.template import Template
from tsloom.runtime.sweep.trial_runner import TrialRunner
from tsloom.runtime.sweep.trials import Ledger, Trial, finished_loss
from tsloom.runtime.tracking.tracker import Tracker
from tsloom.training.run import METRICS_FILE, Event

_ENVIRONMENT = {
    # Ctrl-C is ours, the ledger is the sweep's state, and MLflow is its log.
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "86400",
    # Tune's newer console output prints a table even when told to be silent.
    "RAY_AIR_NEW_OUTPUT": "0",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
}
_STATUSES = {"finished": "FINISHED", "stopped": "KILLED", "failed": "FAILED"}


def run_trials(
    job: Job,
    template: Template,
    ledger: Ledger,
    tracker: Tracker,
    share: Share,
    *,
    parallel: int,
    single: bool,
    announce: Callable[[Trial], None],
) -> None:
    """Run what the ledger still lacks. `single` trials train in Tune's actor, others on Ray Train."""
    assert job.sweep
    remaining = trial_count(job.sweep) - sum(trial.status != "running" for trial in ledger.trials)
    if remaining <= 0:
        return
    os.environ.update(_ENVIRONMENT)
    # An actor that only launches workers reserves no CPU, or it could starve them.
    resources = {"CPU": share.threads, "GPU": int(share.gpu)} if single else {"memory": 1 << 20}
    runner = tune.with_parameters(TrialRunner, template=template, share=share, single=single)
    stop = StopRequest(training=True)
    with (
        tempfile.TemporaryDirectory(prefix="tsloom-", ignore_cleanup_errors=True) as scratch,
        handling_stops(stop),
    ):
        tune.Tuner(
            tune.with_resources(runner, tune.PlacementGroupFactory([resources])),
            tune_config=tune.TuneConfig(
                search_alg=ConcurrencyLimiter(_Proposer(job.sweep, job.seed, ledger), parallel),
                scheduler=_scheduler(job.sweep, ledger),
                num_samples=remaining,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                stop=_Stopper(stop),
                callbacks=[_Bookkeeper(job.name, template, ledger, tracker, announce)],
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                failure_config=tune.FailureConfig(max_failures=job.cluster.restarts),
            ),
        ).fit()
    if stop.made:
        raise Interrupted("Stopped. Run the sweep again to resume it.")


class _Stopper(tune.Stopper):
    def __init__(self, stop: StopRequest) -> None:
        self._stop = stop

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self._stop.made


def _scheduler(sweep: Sweep, ledger: Ledger) -> ASHAScheduler | None:
    """Time is the share of a trial's steps. The trials of earlier launches are on the rungs already."""
    if sweep.asha is None:
        return None
    scheduler = ASHAScheduler(
        "share",
        "loss",
        "min",
        max_t=0.999,
        grace_period=sweep.asha.grace,
        reduction_factor=sweep.asha.reduction,
        stop_last_trials=False,
    )
    for trial in ledger.trials:
        earlier = SimpleNamespace(trial_id=f"earlier-{trial.name}")
        scheduler.on_trial_add(None, earlier)
        for share, loss in trial.curve if trial.status != "running" else ():
            scheduler.on_trial_result(None, earlier, {"share": share, "loss": loss})
    return scheduler


class _Proposer(Searcher):
    """First the trials that were interrupted, then new ones."""

    def __init__(self, sweep: Sweep, seed: int, ledger: Ledger) -> None:
        super().__init__(metric="loss", mode="min")
        self._sweep, self._seed, self._ledger = sweep, seed, ledger
        self._unfinished = [trial for trial in ledger.trials if trial.status == "running"]

    def suggest(self, trial_id: str) -> dict[str, Any]:
        if self._unfinished:
            trial = self._unfinished.pop(0)
        else:
            trial = self._ledger.add(propose(self._sweep, self._seed, self._ledger.trials))
        return {"number": trial.number, "params": list(trial.params.items())}

    def on_trial_complete(self, *_: Any, **__: Any) -> None:
        """The bookkeeper writes results to the ledger, where the next proposal reads them."""

    def save(self, checkpoint_path: str) -> None:
        """The ledger is saved as it changes."""


class _Bookkeeper(tune.Callback):
    """Keeps the ledger and MLflow, in the driver alone."""

    def __init__(
        self,
        name: str,
        template: Template,
        ledger: Ledger,
        tracker: Tracker,
        announce: Callable[[Trial], None],
    ) -> None:
        self._name, self._template, self._ledger = name, template, ledger
        self._tracker, self._announce = tracker, announce

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # Tune pickles its callbacks for a kind of resuming that we do not use.
        return tune.Callback, ()

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **_: Any) -> None:
        ours = self._ours(trial)
        self._tracker.start(f"{self._name}-{ours.name}", ours.params, {}, key=ours.name)

    def on_trial_result(
        self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **_: Any
    ) -> None:
        ours = self._ours(trial)
        for event in result["events"]:
            self._tracker.log(Event(**event), key=ours.name)
        if result["events"] and result["events"][-1]["kind"] == "validated":
            ours.curve.append((result["share"], result["loss"]))
        ours.seconds, ours.error = result["seconds"], result["failure"]

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **_: Any) -> None:
        ours = self._ours(trial)
        metrics = self._ledger.folder / ours.name / METRICS_FILE
        if ours.error or not metrics.exists():
            self._close(ours, "failed" if ours.error else "stopped")
            return
        # A trial is worth what its exported model scores, whichever launch validated that.
        ours.curve.append((1.0, finished_loss(json.loads(metrics.read_bytes()), self._template.judge)))
        self._close(ours, "finished")

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **_: Any) -> None:
        self._ours(trial).error = "Its process died."
        self._close(self._ours(trial), "failed")

    def _close(self, trial: Trial, status: Any) -> None:
        trial.status = status
        self._ledger.save(trial)
        self._tracker.end(_STATUSES[status], key=trial.name)
        self._announce(trial)

    def _ours(self, trial: Any) -> Trial:
        return self._ledger.trials[trial.config["number"]]
