import json
from typing import Any

import tsloom
from pipeline.cli.display import (
    print_table,
)
from pipeline.cli.options import (
    Data,
    Dataset,
    Distributed,
    Json,
    Model,
    with_data_options,
)


@with_data_options
def evaluate(
    model: Model,
    data: Data,
    dataset: Dataset = None,
    distributed: Distributed = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Score a model on the test split. MODEL may also be a baseline, such as seasonal-naive.

    Example: tsloom evaluate runs/mine sales.csv --horizon 24 --json
    """
    metrics = tsloom.evaluate(model, data, dataset=dataset, distributed=distributed, **options)
    if as_json:
        print(json.dumps(metrics))
    else:
        print_table("model", {model: metrics})
