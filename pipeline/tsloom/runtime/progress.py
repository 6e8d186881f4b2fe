"""A run's progress on standard error: a bar on a terminal, plain lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from tsloom.common.console import console, notice
from tsloom.training.run import Event

LINE_SECONDS = 15


class RunProgress:
    def __init__(self, steps: int) -> None:
        self._steps, self._printed = steps, 0.0
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TextColumn("{task.fields[figures]}"),
            TimeRemainingColumn(),
            console=console(),
            transient=True,
            refresh_per_second=2,
            speed_estimate_period=120,
            disable=not console().is_terminal,
        )
        self._task = self._bar.add_task("starting", total=steps, figures="")

    def __enter__(self) -> "RunProgress":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def __call__(self, event: Event) -> None:
        match event.kind:
            case "started":
                notice(f"{f'Resuming at step {event.step}:' if event.step else 'Training'} {event.text}.")
                self._bar.reset(self._task, completed=event.step, description="training")
            case "trained":
                self._trained(event)
            case "validated":
                others = [role for role in ("held_out", "generated") if role in event.values]
                more = "".join(f", {role.replace('_', ' ')} {event.values[role]:.4f}" for role in others)
                notice(f"step {event.step}: validation loss {event.values['loss']:.4f}{more}")
            case "testing":
                self._bar.update(self._task, description="testing")
            case "notice":
                notice(event.text)

    def _trained(self, event: Event) -> None:
        figures = f"loss {event.values['loss']:.4f}, {event.values['windows_per_second']:,.0f} windows/s"
        self._bar.update(self._task, completed=event.step, figures=figures)
        if self._bar.disable and time.monotonic() - self._printed > LINE_SECONDS:
            self._printed = time.monotonic()
            left = self._bar.tasks[0].time_remaining
            remaining = f", {left // 60:.0f}:{left % 60:02.0f} left" if left else ""
            notice(f"step {event.step}/{self._steps}: {figures}{remaining}")


@contextmanager
def counting_windows(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the size of each batch."""
    notice(f"{title} on {total:,} windows.")
    bar = Progress(console=console(), transient=True, disable=not console().is_terminal)
    task, printed = bar.add_task(title, total=total), time.monotonic()

    def count(windows: int) -> None:
        nonlocal printed
        bar.advance(task, windows)
        if bar.disable and time.monotonic() - printed > LINE_SECONDS:
            printed = time.monotonic()
            notice(f"{title}: {bar.tasks[0].percentage:.0f}%")

    with nullcontext() if bar.disable else bar:
        yield count
