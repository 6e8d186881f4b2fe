import json
import sys
from typing import Annotated, Any

import typer

import tsloom
from tsloom.cli.display import (
    print_places,
)
from tsloom.cli.options import (
    Data,
    Json,
    with_data_options,
)
from tsloom.common.errors import listing


@with_data_options
def inspect(
    data: Data,
    as_json: Json = False,
    export: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the data, as it was read, to this file.")
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Show what tsloom understands of a file, and each decision that it took.

    Example: tsloom inspect sales.csv --time date --id shop
    """
    found = tsloom.inspect(data, export=export, **options)
    if as_json:
        print(json.dumps(found))
        return
    notes = found.pop("notes")
    if found["series"] == 1:
        del found["shortest"], found["longest"]
    print_places({name: _shown(value) for name, value in found.items() if value not in (None, [], {})})
    for note in notes:
        print(f"- {_printable(note)}")


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name} ({count:,})" for name, count in value.items()]
    return _printable(listing(value, 40) if isinstance(value, list) else str(value))


def _printable(text: str) -> str:
    """Names come from the file, and must neither steer the terminal nor exceed its encoding."""
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    return plain.encode(encoding, "backslashreplace").decode(encoding)
