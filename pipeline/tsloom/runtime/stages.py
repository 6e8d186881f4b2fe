"""A resolved job, taken through its other stages."""

from dataclasses import replace

from tsloom.config.job import Job
from tsloom.evaluation.process_group import SINGLE_PROCESS
from tsloom.models.folder import load_model
from tsloom.runtime.adaptation import say_what_is_skipped
from tsloom.runtime.finish import earlier_summary, finish_run, read_summary, recall_result
from tsloom.runtime.ignored_settings import warn_of_unused_keys
from tsloom.runtime.launch import launch_run
from tsloom.runtime.prepare import prepare_run
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.resources import capacity_for, worker_share
from tsloom.runtime.ray.visibility import check_visibility
from tsloom.runtime.refit import refit
from tsloom.runtime.resolve import output_of
from tsloom.runtime.result import Result
from tsloom.runtime.run_folder import RunFolder
from tsloom.runtime.tracking.tracker import Tracker
from tsloom.training.export import ExportedModel
from tsloom.training.run import METRICS_FILE, Run


def run_job(job: Job, session: Session) -> Result:
    # A job that has results may need no cluster at all.
    if not (has_results := (output_of(job) / METRICS_FILE).exists()):
        check_visibility(job, output_of(job), session)
    run = prepare_run(job, session.map, session)
    warn_of_unused_keys([run])
    say_what_is_skipped(run)
    folder = RunFolder.of(run)
    folder.check()
    if folder.is_finished(run.job):
        return recall_result(run, folder, run.job.model_dump(mode="json"))
    if has_results:
        check_visibility(job, output_of(job), session)
    return _train(run, folder, session)


def _train(run: Run, folder: RunFolder, session: Session) -> Result:
    job = run.job
    share = worker_share(job.cluster, capacity_for(job.cluster, session))
    with folder.claimed(job) as owner:
        with Tracker(job, run.folder) as tracker:
            tracker.start(job.name, job.model_dump(mode="json"), run.fingerprints)
            earlier = earlier_summary(run)  # The workers overwrite it.
            launch_run(replace(run, owner=owner), share, session, tracker.log)
            summary = read_summary(run)
            judged = None
            if job.adapt and job.adapt.refit:
                # The report shows the model that has not seen the test rows.
                judged = ExportedModel(run, *load_model(run.folder / "model"), SINGLE_PROCESS)
                refit(run, summary, share, session)
            finish_run(run, summary, session=session, earlier=earlier, exported=judged)
            tracker.finish(summary)
        folder.mark_finished(job, tracker.run_id if tracker.caught_up else None)
    return Result(str(run.folder), str(run.folder / "model"), summary, tracker.uri, tracker.run_id)
