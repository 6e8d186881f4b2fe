"""How to read a user's data. Each key is also a command-line flag."""

from typing import Literal

from pydantic import Field

from pipeline.config.strict import Names, Strict

Task = Literal["forecast", "classify", "impute", "anomaly"]


class Source(Strict):
    path: str
    task: Task | None = Field(None, description="forecast, classify, impute or anomaly.")
    time: Names = Field((), description="The time column.")
    id: Names = Field((), description="The column that tells series apart.")
    label: str | None = Field(None, description="The column of class names or anomaly flags.")
    static: Names = Field((), description="Columns that hold one attribute per series.")
    missing: Names = Field((), description="Values that mean 'not measured', such as -9999.")
    keep_rows: bool = Field(False, description="Take rows as they stand, whatever their timestamps say.")
