from typing import Annotated, Any

import typer

from tsloom.cli.display import SHOWN_ROWS, print_frame
from tsloom.cli.options import Data, Dataset, Distributed, ModelOption, with_data_options


@with_data_options
def detect(
    data: Data,
    output: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="A CSV or Parquet file of scores, with the events and a PNG beside it."
        ),
    ] = None,
    model: ModelOption = "base",
    dataset: Dataset = None,
    distributed: Distributed = False,
    *,
    options: dict[str, Any],
) -> None:
    """Find faults in a file, and the variables behind them. A model adapted to normal data finds more.

    Example: tsloom detect sensors.csv --anomaly-ratio 0.001 --output scores.csv
    """
    from tsloom.api.predicting.detect import detect_in_parts, events_file
    from tsloom.io.writer import beside

    plot = output and beside(output, ".png")
    options |= {"dataset": dataset, "distributed": distributed}
    counts: list[tuple[int, int]] = []
    events = detect_in_parts(
        data,
        lambda scores: counts.append((len(scores), scores["anomaly"].sum())),
        model,
        output,
        plot,
        **options,
    )
    steps, flagged = map(sum, zip(*counts, strict=True))
    if count := len(events):
        print_frame(events.head(SHOWN_ROWS).round({"severity": 1}))
        print(f"\nEvents: {count:,}, the worst first. They cover {flagged / steps:.1%} of the steps.")
    else:
        print(f"No event in {steps:,} steps.")
    if output:
        print(f"Wrote the scores to {output}, the events to {events_file(output)}, and a plot to {plot}")
    elif count:
        print("For all of them, each step's score and a plot, add --output scores.csv")
