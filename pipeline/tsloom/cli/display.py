"""Results, for standard output."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tsloom.common.figures import figure_text

if TYPE_CHECKING:
    import pandas as pd

    from tsloom.runtime.result import Result

SHOWN_ROWS = 14
_HEADLINE = ("mse", "mae", "accuracy", "f1", "auc_pr", "windows", "seen_in_training")


def print_table(corner: str, rows: Mapping[str, Mapping[str, Any]]) -> None:
    """One row per name, and a column for every key that some row has."""
    columns = [key for key in dict.fromkeys(key for row in rows.values() for key in row) if key != "loss"]
    cells = [
        [corner, *columns],
        *([name, *(figure_text(row.get(key)) for key in columns)] for name, row in rows.items()),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for name, *figures in cells:
        print("  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]).rstrip())


def print_frame(table: "pd.DataFrame") -> None:
    """Numbers keep five significant digits, or more rather than an exponent."""

    def number(value: float) -> str:
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"

    print(table.rename_axis(columns=None).to_string(index=False, na_rep="", float_format=number))


def print_places(places: Mapping[str, Any]) -> None:
    width = max(map(len, places)) + 1
    for name, place in places.items():
        print(f"{name + ':':{width}} {place}")


def print_tests(result: "Result") -> None:
    """One row per dataset."""
    rows = {
        name: {"validation": dataset.get("validation", {}).get("loss")}
        | {f"test {key}": value for key, value in dataset.get("test", {}).items() if key in _HEADLINE}
        for name, dataset in result.metrics["datasets"].items()
        if "role" not in dataset or dataset.get("test", {}).get("windows")
    }
    print_table("dataset", rows)


def print_progress(result: "Result") -> None:
    """A corpus's tests, if it has any; then each dataset's validation before and after, and the verdict."""
    from tsloom.evaluation.progress import LEGEND, effect_rows, progress_rows

    if any(dataset.get("test", {}).get("windows") for dataset in result.metrics["datasets"].values()):
        print_tests(result)
        print()
    print_table("dataset", progress_rows(result.metrics))
    print(textwrap.fill(LEGEND, 110), end="\n\n")
    if effects := effect_rows(result.metrics.get("effects", ())):
        print_table("domain", {row.pop("domain"): row for row in effects})
        print()
    print_verdict(result)


def print_comparisons(result: "Result", title: str, before: str = "before") -> None:
    """One table per dataset: the model before and after, and the baselines."""
    for name, dataset in result.metrics["datasets"].items():
        rows = {before: dataset.get("test_before"), title: dataset.get("test")} | dataset.get("baselines", {})
        train = dataset["train"]
        rows_seen = f", which hold {train['rows_share']:.1%} of the training rows" if "rows" in train else ""
        print(f"{name}, trained on {train['data']} ({train['windows']:,} windows{rows_seen}):")
        print_table("test split", {label: metrics for label, metrics in rows.items() if metrics})
        if blend := dataset.get("blend"):
            print(f"A linear fit has a {blend['share']:.0%} share in the forecasts.")
        if len(result.metrics["datasets"]) > 1 and result.metrics.get("verdict", {}).get("share"):
            gain, (low, high) = dataset["verdict"]["gain"], dataset["verdict"]["interval"]
            print(
                f"Gain over the start on validation: {gain:+.1%} (90% interval: {low:+.1%} to {high:+.1%})."
            )
        print()


def print_trials(result: "Result") -> None:
    """A sweep's table of trials."""
    trials: pd.DataFrame = vars(result)["trials"]
    print_table("trial", {row.pop("trial"): row for row in trials.drop(columns="error").to_dict("records")})
    print()


def print_verdict(result: "Result") -> None:
    if verdict := result.metrics.get("verdict"):
        print(textwrap.fill(verdict["text"], 110), end="\n\n")


def print_leaderboard(table: "pd.DataFrame") -> None:
    """One table per dataset, with the metrics of its own task."""
    from tsloom.evaluation.protocol import describe

    for number, (dataset, scores) in enumerate(table.groupby("dataset", sort=False)):
        rows = {}
        figures = scores.drop(columns=["dataset", "protocol"], errors="ignore")
        for row in figures.dropna(axis="columns", how="all").to_dict("records"):
            name = f"{dataset}: {row.pop('model')}{' *' if row.pop('trained_on') else ''}"
            # A model that could not be scored leaves gaps, which turn the counts into floats.
            if (windows := row.pop("windows", 0)) > 0:
                row["windows"] = int(windows)
            rows[name] = row
        if number:
            print()
        print_table("test split", rows)
        if "protocol" in scores:
            print(f"Scored on: {describe(scores['protocol'].iloc[0])}.")
    if table["trained_on"].any():
        print("\n* This model was trained on this dataset.")


def print_whereabouts(result: "Result", first: Mapping[str, Any] | None = None) -> None:
    from tsloom.runtime.tracking.client import how_to_open_ui

    print_places(
        {
            **(first or {}),
            "Model": f"{result.model} (step {result.metrics['exported_step']} of {result.metrics['steps']})",
            "Report": f"{result.output}/report.html",
            "Metrics": f"{result.output}/metrics.json",
            "MLflow run": result.run_id or "not logged yet",
            "MLflow UI": how_to_open_ui(result.tracking_uri),
        }
    )
