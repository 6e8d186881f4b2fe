"""Arguments that several commands share. DATA OPTIONS are made from the keys of a dataset entry."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel, Field

from tsloom.config.dataset import DatasetOptions
from tsloom.config.planning import PlanningOptions
from tsloom.config.source import Source

Command = Callable[..., None]

Model = Annotated[
    str,
    typer.Argument(
        help="base, a hub name, a model folder, a run folder, or an MLflow runs:/ or models:/ URI."
    ),
]
ModelOption = Annotated[str, typer.Option(metavar="NAME|DIR", help="base, or a model adapted from it.")]
Data = Annotated[str, typer.Argument(help="A data file, a folder or a glob.")]
JobFile = Annotated[str, typer.Argument(help="A YAML job file.")]
Overrides = Annotated[
    list[str] | None, typer.Argument(metavar="KEY=VALUE", help="Job keys to set, as dotted.key=value.")
]
OutputFile = Annotated[str | None, typer.Option(metavar="FILE", help="A CSV or Parquet file to write.")]
RunFolder = Annotated[str, typer.Option(metavar="DIR", help="The run folder.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Ray's and DeepSpeed's own logs.")]
Address = Annotated[
    str,
    typer.Option(
        metavar="URL",
        envvar="RAY_API_SERVER_ADDRESS",
        help="The URL of the cluster's dashboard. It may be left to $RAY_API_SERVER_ADDRESS.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Distributed = Annotated[bool, typer.Option("--distributed", help="Run the model as a Ray Data job.")]
Future = Annotated[
    str | None, typer.Option(metavar="FILE", help="A file of the covariates' values over the horizon.")
]
Dataset = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The model's dataset that DATA belongs to, or 'none' for zero-shot."),
]

# The groups of the help, in order. A key that is not named goes by its class: `Source` has those for reading.
_TASK, _READING = "What to learn or predict", "Reading the file"
_GROUPS = {
    _TASK: ("task",),
    "Planning": tuple(PlanningOptions.model_fields),
    "Columns": ("time", "id", "target", "covariates", "categorical", "label", "static", "ignore"),
    "Splits and training data": ("split", "test", "ratio", "sampling", "mixup", "max_variables"),
    "Time steps": ("frequency", "resample", "duplicates", "absent", "timezone", "date_order", "keep_rows"),
    _READING: (),
}
# Where neither a key's type nor its name says what to give.
_PLACEHOLDERS = {
    **dict.fromkeys(("time", "id", "target", "covariates", "static", "ignore", "hierarchy"), "COLUMN,..."),
    **dict.fromkeys(("frequency", "resample"), "FREQUENCY"),
    "horizon": "N",
    "categorical": "COLUMN,...",
    "label": "COLUMN|FILE",
    "missing": "VALUE,...",
    "split": "TRAIN,VAL,TEST",
    "test": "FILE",
    "country": "CODE",
    "description": "TEXT",
}


def _group(key: str) -> str:
    default = _READING if key in Source.model_fields else _TASK
    return next((group for group, keys in _GROUPS.items() if key in keys), default)


def _placeholder(annotation: Any) -> str | None:
    if get_origin(annotation) is Literal:
        return "|".join(map(str, get_args(annotation)))
    if annotation in (int, float):
        return "N" if annotation is int else "NUMBER"
    return next(filter(None, map(_placeholder, get_args(annotation))), None)


def with_data_options(command: Command) -> Command:
    """Give `command` a flag for each documented dataset key. Those that were set arrive as `options`."""
    return _with_flags(command, _documented(DatasetOptions))


def with_forecast_options(command: Command) -> Command:
    """The same, and a flag for each planning option."""
    keys = _documented(DatasetOptions) | _documented(PlanningOptions)
    horizon = Field(None, description="Steps to forecast, or a duration such as 36h, 2D or 6M.")
    return _with_flags(command, keys | {"horizon": horizon})


def _documented(config: type[BaseModel]) -> dict[str, Any]:
    return {name: field for name, field in config.model_fields.items() if field.description}


def _with_flags(command: Command, keys: dict[str, Any]) -> Command:
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                bool | None if field.annotation is bool else str | None,
                typer.Option(
                    f"--{name.replace('_', '-')}",
                    help=field.description,
                    metavar=_PLACEHOLDERS.get(name) or _placeholder(field.annotation),
                    rich_help_panel=_group(name),
                ),
            ],
        )
        for name, field in sorted(keys.items(), key=lambda item: list(_GROUPS).index(_group(item[0])))
    ]

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        given = {name: value for name in keys if (value := arguments.pop(name)) is not None}
        command(**arguments, options=given)

    own = [
        parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"
    ]
    wrapped.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return wrapped
