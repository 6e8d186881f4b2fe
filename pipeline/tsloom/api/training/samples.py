"""Real public-domain series that statsmodels and vega_datasets ship, written as plain CSV files."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from tsloom.common.storage import Location

CREDITS = {
    "seattle-temperature": "NOAA, hourly temperature normals, through vega_datasets",
    "seattle-weather": "NOAA, daily weather, through vega_datasets",
    "sunspots": "NOAA National Geophysical Data Center, yearly sunspot numbers, through statsmodels",
    "el-nino": "NOAA, monthly Pacific sea surface temperature, through statsmodels",
    "euro-electrical-equipment": "Eurostat, monthly manufacturing turnover, through statsmodels",
    "us-economy": "Federal Reserve Bank of St. Louis and US Bureau of Labor Statistics, through statsmodels",
    "mauna-loa-co2": "Keeling and Whorf, Scripps Institution of Oceanography, through statsmodels",
}


def write_samples(folder: Path) -> dict[str, str]:
    """The path of each sample's file."""
    files = {}
    for name, frame in _samples().items():
        files[name] = str(folder / f"{name}.csv")
        Location.of(files[name]).write(frame.rename_axis("date").to_csv())
    return files


def _samples() -> dict[str, pd.DataFrame]:
    def vega(name: str) -> pd.DataFrame:
        return _shipped("vega_datasets", f"_data/{name}.csv", index_col="date", parse_dates=True)

    def statsmodels(name: str) -> pd.DataFrame:
        return _shipped("statsmodels", f"datasets/{name}/{name}.csv")

    def dated(frame: pd.DataFrame, start: str, step: str) -> pd.DataFrame:
        return frame.set_axis(pd.date_range(start, periods=len(frame), freq=step))

    by_month = statsmodels("elnino").drop(columns="YEAR").to_numpy()
    return {
        "seattle-temperature": vega("seattle-temps").asfreq("h"),
        "seattle-weather": vega("seattle-weather").drop(columns="weather"),
        "sunspots": dated(statsmodels("sunspots")[["SUNACTIVITY"]], "1700", "YS"),
        "el-nino": dated(pd.DataFrame({"temperature": by_month.ravel()}), "1950", "MS"),
        "euro-electrical-equipment": dated(statsmodels("elec_equip").iloc[:, -1:], "1995", "MS"),
        "us-economy": dated(statsmodels("macrodata")[["realgdp", "realinv", "cpi", "unemp"]], "1959", "QS"),
        "mauna-loa-co2": dated(statsmodels("co2")[["co2"]], "1958-03-29", "7D"),
    }


def _shipped(package: str, file: str, **options: object) -> pd.DataFrame:
    """Read from the package's folder: importing statsmodels would take seconds."""
    spec = find_spec(package)
    assert spec and spec.origin
    return pd.read_csv(Path(spec.origin).parent / file, **options)
