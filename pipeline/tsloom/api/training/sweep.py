"""`tsloom sweep`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tsloom.api.predicting.inputs import with_tables_as_files
from tsloom.common.console import each_notice_once, notice, warn
from tsloom.common.errors import UserError, listing
from tsloom.config.job import Job
from tsloom.config.loading import JobInput, Overrides, job_values
from tsloom.config.sweep import Sweep
from tsloom.evaluation.progress import effect_rows
from tsloom.io.writer import write_table
from tsloom.runtime.finish import earlier_summary, finish_run, read_summary, recall_result
from tsloom.runtime.ignored_settings import warn_of_unused_keys
from tsloom.runtime.launch import is_single
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.forking import DISTRIBUTED, TRIALS
from tsloom.runtime.ray.resources import Share, capacity_for, runs_at_once, worker_share
from tsloom.runtime.ray.visibility import check_visibility
from tsloom.runtime.refit import refit
from tsloom.runtime.resolve import output_of, store_of
from tsloom.runtime.result import Result
from tsloom.runtime.run_folder import RunFolder
from tsloom.runtime.sweep.averages import averages
from tsloom.runtime.sweep.default_space import with_default_space
from tsloom.runtime.sweep.mixture import domain_effects, with_mixture_space
from tsloom.runtime.sweep.ranking import Ranking
from tsloom.runtime.sweep.rehearsal import Rehearsal
from tsloom.runtime.sweep.search import trial_count
from tsloom.runtime.sweep.template import Template
from tsloom.runtime.sweep.trials import Ledger, Trial, began_with_plain_mean, start_loss
from tsloom.runtime.sweep.winner import add_to_verdict, export_winner
from tsloom.runtime.tracking.tracker import Tracker
from tsloom.training.run import METRICS_FILE, Run

TRIALS_FILE, AVERAGES_FILE, EFFECTS_FILE = "trials.csv", "averages.csv", "effects.csv"


@dataclass(frozen=True)
class SweepResult(Result):
    # One row per trial, best first, and then one for the model that they started from, if there is one.
    trials: pd.DataFrame

    @property
    def averages(self) -> pd.DataFrame:
        """Test metrics over the keys of `sweep.average`."""
        return pd.DataFrame(self.metrics.get("averages", []))

    @property
    def effects(self) -> pd.DataFrame:
        """How each domain whose weight the sweep varied changes the loss on the held-out datasets."""
        return pd.DataFrame(self.metrics.get("effects", []))


def sweep(job: JobInput, overrides: Overrides = (), *, verbose: bool = False) -> SweepResult:
    """Search over job keys with Ray Tune, or resume the search. The winner is tested and exported.

    Args:
        job: A job file or a mapping with a `sweep` section. Without a `space`, a default one is searched.
        overrides: Any job keys, as a mapping or as `dotted.key=value` strings.
        verbose: Whether to show the output of Ray and DeepSpeed.

    Returns:
        The winner's folders and metrics, and the table of `trials`.
    """
    return sweep_values(*job_values(with_tables_as_files(job), overrides), verbose=verbose)


@each_notice_once()
def sweep_values(values: Mapping[str, Any], where: str, *, verbose: bool) -> SweepResult:
    parsed, template = sweep_template(values, where)
    output, stored = output_of(parsed), parsed.but(store=template.values["store"])
    with Session(parsed.cluster, verbose) as session:
        session.expect_workers(DISTRIBUTED if parsed.cluster.workers > 1 else TRIALS)
        # A sweep that has results may need no cluster at all.
        if not (has_results := (output / METRICS_FILE).exists()):
            check_visibility(stored, output, session)
        rehearsal = rehearse(parsed, template, session)
        rehearsal.warn_of_overrides()
        warn_of_unused_keys(rehearsal.runs, trials=True)
        folder = _folder(rehearsal.runs[0], parsed)
        folder.check()
        if folder.is_finished(parsed):
            whole = replace(rehearsal.runs[0], job=parsed.but(output=str(output)))
            result = recall_result(whole, folder, template.values)
            return SweepResult(**vars(result), trials=_rank(rehearsal, Ledger(output)).table())
        if has_results:
            check_visibility(stored, output, session)
        return _search(rehearsal, folder, session)


def _search(rehearsal: Rehearsal, folder: RunFolder, session: Session) -> SweepResult:
    job, template, runs, output = rehearsal.job, rehearsal.template, rehearsal.runs, folder.place
    share, parallel = _resources(job, runs, session)
    with folder.claimed(template.values):
        with Tracker(job, output) as tracker:
            ledger = Ledger(output)
            ledger.retry_failures()
            tracker.start(job.name, template.values, runs[0].fingerprints)
            searched, single = job.but(sweep=_fair(rehearsal)), all(is_single(run.job) for run in runs)
            session.connect()
            from tsloom.runtime.sweep.tuner import run_trials

            run_trials(
                searched,
                template,
                ledger,
                tracker,
                share,
                parallel=parallel,
                single=single,
                announce=_announce,
            )
            ranking = _rank(rehearsal, ledger)
            write_table(table := ranking.table(), str(output / TRIALS_FILE))
            summary = _export_winner(rehearsal, ledger, ranking, session)
            tracker.finish(summary)
        if not any(trial.status == "failed" for trial in ledger.trials):
            folder.mark_finished(job, tracker.run_id if tracker.caught_up else None)
    return SweepResult(str(output), str(output / "model"), summary, tracker.uri, tracker.run_id, table)


def sweep_template(values: Mapping[str, Any], where: str) -> tuple[Job, Template]:
    job = Job.parse(values, where)
    if job.sweep is None:
        raise UserError(
            f"{where} has no `sweep` section. Add one, such as sweep: {{space: {{seed: [0, 1]}}}}."
        )
    if job.sweep.mixture:
        values = with_mixture_space(values, job, where)
    elif not job.sweep.space:
        values = with_default_space(values, job, where)
    job = Job.parse(values, where)
    assert job.sweep
    return job, Template(
        {**values, "output": str(output_of(job)), "store": store_of(job)},
        where,
        job.sweep.judge,
        bool(job.sweep.average),
        plain_mean=began_with_plain_mean(output_of(job)),
    )


def rehearse(job: Job, template: Template, session: Session) -> Rehearsal:
    assert job.sweep
    return Rehearsal(job, job.sweep, template, session).rehearse()


def _fair(rehearsal: Rehearsal) -> Sweep:
    """ASHA and Optuna compare losses too, and would favour whichever protocol is easiest."""
    plan, keys = rehearsal.sweep, listing(f"`{key}`" for key in sorted(rehearsal.incomparable))
    if not keys:
        return plan
    warn(
        f"{keys} in `sweep.space` changes what validation measures, so trials that differ there are not "
        "ranked against each other. To report over it, name it in `sweep.average`."
    )
    if plan.asha or plan.search == "optuna":
        warn(
            "`sweep.asha` and `search: optuna` need comparable losses, so trials run in full, and at random."
        )
    return plan.but(asha=None, search="random" if plan.search == "optuna" else plan.search)


def _rank(rehearsal: Rehearsal, ledger: Ledger) -> Ranking:
    ranking = Ranking.of(rehearsal.sweep, ledger.trials, rehearsal.protocol)
    if ranking.divided:
        warn(
            f"The trials were validated by {max(ranking.protocols.values())} protocols, and there is no "
            "winner across them. The exported model is the best of the first protocol alone."
        )
    if not (rehearsal.job.adapt or rehearsal.job.start_from) or not ranking.protocols:
        return ranking
    summary = json.loads((ledger.folder / ranking.winner().name / METRICS_FILE).read_bytes())
    return replace(ranking, start=start_loss(summary, rehearsal.sweep.judge))


def _folder(first: Run, job: Job) -> RunFolder:
    folder = RunFolder.of(replace(first, job=first.job.but(sweep=job.sweep, output=str(output_of(job)))))
    # Finished trials are not run again, so unlike a run a sweep cannot be given more steps.
    return replace(folder, identity=folder.identity | {"trial_steps": folder.steps})


def _resources(job: Job, runs: list[Run], session: Session) -> tuple[Share, int]:
    """Each worker's share, and how many trials run at once: never more than can all have their workers."""
    assert job.sweep
    cluster = max((run.job.cluster for run in runs), key=lambda item: item.workers)
    available, trials = capacity_for(cluster, session), trial_count(job.sweep)
    parallel = runs_at_once(cluster, available, min(job.sweep.parallel or trials, trials))
    return worker_share(cluster, available, parallel), parallel


def _announce(trial: Trial) -> None:
    result = trial.error or f"validation loss {trial.loss:.4f}"
    notice(f"trial {trial.name} {trial.status} after {trial.seconds:.0f} s: {result}")


def _export_winner(
    rehearsal: Rehearsal, ledger: Ledger, ranking: Ranking, session: Session
) -> dict[str, Any]:
    job, winner = rehearsal.job, ranking.winner()
    trial = rehearsal.template.run(winner)
    chosen = {"trial": winner.name, "params": winner.params}
    among = {"protocol": ranking.protocols[winner.number]} if ranking.divided else {}
    summary: dict[str, Any] = read_summary(trial) | {"winner": chosen | among}
    if rehearsal.sweep.average:
        summary["averages"] = averages(rehearsal.sweep, ranking.settings, ledger.folder)
        write_table(pd.DataFrame(summary["averages"]), str(output_of(job) / AVERAGES_FILE))
    if effects := domain_effects(job, ledger.trials, ledger.folder):
        summary["effects"] = effects
        write_table(pd.DataFrame(effect_rows(effects)), str(output_of(job) / EFFECTS_FILE))
    if trial.held_out and "verdict" in summary:
        summary["verdict"]["text"] += " The held-out datasets also chose this trial, which flatters it."
    run, exported = export_winner(job, trial, summary)
    if run.job.adapt and "verdict" in summary:
        add_to_verdict(summary, len(ledger.trials))
        if run.job.adapt.refit:
            refit(
                run, summary, worker_share(run.job.cluster, capacity_for(run.job.cluster, session)), session
            )
    trials = ranking.table().to_dict("records")
    finish_run(run, summary, trials, session=session, earlier=earlier_summary(run), exported=exported)
    return summary
