"""Finding the tasks that `config/tasks.py` lists, and their baselines."""

from pkgutil import resolve_name

from pipeline.config.dataset import DatasetOptions
from pipeline.config.tasks import TASKS
from pipeline.data.store.store import Store
from pipeline.tasks.base import Task


def task_named(name: str) -> Task:
    return resolve_name(TASKS[name].path)()


def task_for(options: DatasetOptions, store: Store) -> Task:
    """The task asked for, else the one that the data suggests."""
    return task_named(options.task or ("classify" if store.schema.cases else "forecast"))


def baseline_tasks() -> dict[str, Task]:
    """The task of each baseline, by the baseline's name."""
    return {name: task for task in map(task_named, TASKS) for name in task.baselines}
