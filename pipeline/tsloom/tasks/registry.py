"""Finding the tasks that `config/tasks.py` lists, and their baselines."""

from pkgutil import resolve_name

from tsloom.config.dataset import DatasetOptions
from tsloom.config.tasks import TASKS
from tsloom.data.store.store import Store
from tsloom.io.reader import open_source
from tsloom.io.series import Schema
from tsloom.tasks.base import Task


def task_named(name: str) -> Task:
    return resolve_name(TASKS[name].path)()


def task_for(options: DatasetOptions, store: Store) -> Task:
    """The task asked for, else the one that the data suggests."""
    return task_named(options.task or _suggested(store.schema))


def task_of_entry(options: DatasetOptions) -> str:
    """The name of that task, from the head of the data alone."""
    if options.task or options.is_synthetic:
        return options.task or _suggested(Schema(variables=()))
    return _suggested(open_source(options.source).parser.schema)


def _suggested(schema: Schema) -> str:
    return "classify" if schema.cases else "forecast"


def baseline_tasks() -> dict[str, Task]:
    """The task of each baseline, by the baseline's name."""
    return {name: task for task in map(task_named, TASKS) for name in task.baselines}
