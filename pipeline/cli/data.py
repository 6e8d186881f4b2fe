"""The commands about data alone."""

import json
from typing import Any

import pipeline
from pipeline.cli.display import print_places
from pipeline.cli.options import Data, Json, with_data_options


@with_data_options
def inspect(data: Data, as_json: Json = False, *, options: dict[str, Any]) -> None:
    """Show what tsloom understands of a file."""
    found = pipeline.inspect(data, **options)
    if as_json:
        print(json.dumps(found))
    else:
        print_places(found)


COMMANDS = (inspect,)
