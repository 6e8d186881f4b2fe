import json

import tsloom


def schema() -> None:
    """Print the JSON Schema of job files, for editors.

    Example: tsloom schema > job.schema.json
    """
    print(json.dumps(tsloom.schema(), indent=2))
