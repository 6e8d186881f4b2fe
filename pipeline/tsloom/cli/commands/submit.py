from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.options import Address
from tsloom.common.errors import UserError, suggest


def submit(
    context: typer.Context,
    command: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND", help="A tsloom command and its arguments.")
    ],
    address: Address,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Print the job's id and return.")] = False,
) -> None:
    """Run a command on a Ray cluster. It may train, score or use a model.

    Example: tsloom submit --address http://127.0.0.1:8265 -- train job.yaml output=s3://bucket/run
    """
    name, *words = command[1:] if command[0] == "tsloom" and command[1:] else command
    group: Any = context.find_root().command
    if name not in group.commands:
        raise UserError(f"There is no command {name!r}. {suggest(name, group.commands)}")
    given = group.commands[name].make_context(name, words, parent=context.find_root()).params
    keywords = {
        "json" if key == "as_json" else key: value
        for key, value in given.items()
        if value is not None and value is not False and (value != () or key == "overrides")
    }
    submission = tsloom.submit(address, name, wait=not no_wait, **keywords)
    if submission.exit_code is None:
        print(submission.id)
    raise typer.Exit(submission.exit_code or 0)
