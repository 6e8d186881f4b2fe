"""Arguments that several commands share. DATA OPTIONS are made from the keys of a dataset entry."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from pipeline.config.dataset import DatasetOptions

Command = Callable[..., None]

Model = Annotated[
    str, typer.Argument(help="A model folder, a run folder, or an MLflow runs:/ or models:/ URI.")
]
Data = Annotated[str, typer.Argument(help="A data file.")]
JobFile = Annotated[str, typer.Argument(help="A YAML job file.")]
Overrides = Annotated[list[str] | None, typer.Argument(help="Job keys to set, as dotted.key=value.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Ray's and DeepSpeed's own logs.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Distributed = Annotated[bool, typer.Option("--distributed", help="Run the model as a Ray Data job.")]
Dataset = Annotated[
    str | None, typer.Option(help="The model's dataset that DATA belongs to, or 'none' for zero-shot.")
]


def with_data_options(command: Command) -> Command:
    """Give `command` a flag for each documented dataset key. Those that were set arrive as `options`."""
    keys = {name: field for name, field in DatasetOptions.model_fields.items() if field.description}
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                bool | None if field.annotation is bool else str | None,
                typer.Option(f"--{name.replace('_', '-')}", help=field.description),
            ],
        )
        for name, field in keys.items()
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
