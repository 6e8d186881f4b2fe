"""Writing tables for users."""

import pandas as pd

from pipeline.errors import UserError
from pipeline.storage import Location


def check_destination(path: str, *inputs: str) -> None:
    """Refuse, before any work, a destination that cannot be written or that would replace an input."""
    file = Location.of(path)
    if file in map(Location.of, inputs) or file.is_folder():
        raise UserError(f"{path} is an input or a folder. Choose another file to write.")
    if not file.name.lower().endswith((".csv", ".parquet")):
        raise UserError(f"Cannot tell which format to write to {path}. End it in .csv or .parquet.")


def write_table(table: pd.DataFrame, path: str) -> None:
    parquet = path.lower().endswith(".parquet")
    Location.of(path).write(table.to_parquet(index=False) if parquet else table.to_csv(index=False))
