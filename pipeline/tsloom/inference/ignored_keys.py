"""The keys of a dataset entry that do nothing for its task, its model, or the command at hand."""

from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DatasetInfo
from tsloom.config.source import Source
from tsloom.config.tasks import TASKS
from tsloom.config.unused import Unused, unless
from tsloom.models.config import ModelConfig
from tsloom.tasks.registry import task_named

TRAINING = ("ratio", "sampling", "mixup", "max_variables", "weight", "batch_size")


def unused_in_training(options: DatasetOptions, info: DatasetInfo, config: ModelConfig) -> Unused:
    task, most = task_named(info.task), options.max_variables or 0
    reading = Source.model_fields.keys() - {"path", "task", "covariates", "frequency"} | {"test"}
    return (
        unless(info.objective != "masked" or task.zero_shot, "pretraining sets no such task", *task.settings)
        | unless(options.ratio < 1, "`ratio` keeps all the data", "sampling")
        | unless(most < len(info.variables), f"there are only {len(info.variables)}", "max_variables")
        | unless(not options.is_synthetic, "generated data is read from no file", *sorted(reading))
        | _unused_by(info.task, config)
    )


def unused_in_scoring(task: str, config: ModelConfig | None) -> Unused:
    """Without a `config`, for a baseline."""
    return unless(False, "nothing is trained here", *TRAINING) | _unused_by(task, config)


def unused_in_prediction(task: str, config: ModelConfig | None) -> Unused:
    held_out = ("split", "test", "hide", "gap")
    return (
        unless(False, "prediction holds nothing out, and scores nothing", *held_out)
        | unless(config is None or config.reads_season, "this model does not read it", "season")
        | unused_in_scoring(task, config)
    )


def _unused_by(name: str, config: ModelConfig | None) -> Unused:
    task = task_named(name)
    others = {key for other in map(task_named, TASKS) for key in other.settings} - {*task.settings}
    others |= {"target", "covariates"} if task.per_case else set()
    others -= {"season"} if config and config.reads_season else set()
    unread: tuple[str, ...] = (
        ("description", "variable_descriptions", "static") if config is None else config.unread
    )
    unread += () if config and config.reads_country else ("country",)
    reader = f"this {config.kind} model" if config else "a baseline"
    return unless(False, f"the task {name} does not use that", *sorted(others)) | unless(
        False, f"{reader} does not read that", *unread
    )
