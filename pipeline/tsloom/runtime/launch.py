"""Stage 3, launch: start a run's workers, in this process when it can be, else on Ray Train."""

from collections.abc import Callable
from dataclasses import dataclass

from tsloom.config.job import Job
from tsloom.runtime.progress import RunProgress
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.resources import Share
from tsloom.runtime.signals import StopRequest, handling_stops
from tsloom.training.run import Event, Run

Listener = Callable[[Event], None]


def is_single(job: Job) -> bool:
    """One plain torch worker needs no process group, so any process can be that worker."""
    return job.cluster.workers == 1 and job.cluster.engine == "torch"


def launch_run(run: Run, share: Share, session: Session, log: Listener) -> None:
    """Train to the end, showing progress and giving each event to `log`. Ctrl-C asks for a checkpoint."""
    stop = StopRequest()
    with RunProgress(run.last_step) as progress, handling_stops(stop):

        def listen(event: Event) -> None:
            stop.training = event.kind != "testing" and (stop.training or event.kind == "started")
            progress(event)
            log(event)

        # With a cluster to join, this process may be on a head node that is not meant to train.
        if is_single(run.job) and not session.address:
            work_here(run, share, listen, stop)
        else:
            session.connect()
            from tsloom.runtime.ray.launcher import launch

            launch(run, share, listen, stop)


def work_here(run: Run, share: Share, listen: Listener, stop: StopRequest) -> None:
    import torch

    from tsloom.evaluation.process_group import SINGLE_PROCESS
    from tsloom.training.worker import work

    sampler, threads = run.sampler(), torch.get_num_threads()
    device = torch.device("cuda" if share.gpu else "cpu")
    torch.set_num_threads(share.threads)
    try:
        work(
            run,
            lambda micro_steps: map(sampler.batch, micro_steps),
            _DirectChannel(listen, stop),
            SINGLE_PROCESS,
            device,
        )
    finally:
        torch.set_num_threads(threads)


@dataclass
class _DirectChannel:
    listen: Listener
    stop: StopRequest

    def send(self, event: Event) -> None:
        self.listen(event)

    def stop_requested(self) -> bool:
        return self.stop.made
