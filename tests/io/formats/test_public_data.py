import numpy as np
import pytest

from tests.io.reading import read

# Series, fewest and most rows in one, variables, frequency.
SERIES = {
    **dict.fromkeys(["ETTh1.csv", "ETTh2.csv"], (1, 17420, 17420, 7, "h")),
    **dict.fromkeys(["ETTm1.csv.gz", "ETTm2.csv.gz"], (1, 69680, 69680, 7, "15min")),
    **{f"{market}.csv.gz": (1, 52416, 52416, 3, "h") for market in ("NP", "PJM", "BE", "FR", "DE")},
    "weather.csv.gz": (1, 52696, 52696, 21, "10min"),
    "exchange_rate.csv": (1, 7588, 7588, 8, "D"),
    "national_illness.csv": (1, 966, 966, 7, "W-TUE"),
    "nn5_daily_dataset_with_missing_values.tsf.gz": (111, 791, 791, 1, "D"),
    "us_births_dataset.tsf": (1, 7305, 7305, 1, "D"),
    "hospital_dataset.tsf": (767, 84, 84, 1, "MS"),
    "tourism_monthly_dataset.tsf": (366, 91, 333, 1, "MS"),
    "m4_hourly_dataset.tsf.gz": (414, 748, 1008, 1, "h"),
    "saugeenday_dataset.tsf": (1, 23741, 23741, 1, "D"),
}
# Training cases, test cases, variables, most rows, classes.
CASES = {
    "JapaneseVowels": (270, 370, 12, 29, 9),
    "BasicMotions": (40, 40, 6, 100, 4),
    "ItalyPowerDemand": (67, 1029, 1, 24, 2),
    "GunPoint": (50, 150, 1, 150, 2),
    "Chinatown": (20, 343, 1, 24, 2),
    "MelbournePedestrian": (1194, 2439, 1, 24, 10),
    "ECG200": (100, 100, 1, 96, 2),
    "Trace": (100, 100, 1, 275, 4),
    "UWaveGestureLibrary": (120, 320, 3, 315, 8),
    "Handwriting": (150, 850, 3, 152, 26),
    "RacketSports": (151, 152, 6, 30, 4),
    "Epilepsy": (137, 138, 3, 206, 4),
}
NAB, TELEMANOM = "NAB/combined_windows.json", "SMAP_MSL/labeled_anomalies.csv"


@pytest.mark.parametrize("name", SERIES)
def test_forecasting_sets(real_data, name):
    schema, series = read(real_data / "*" / name, keep_rows=name.startswith("weather"))
    lengths = series.lengths
    assert (len(lengths), min(lengths), max(lengths), len(schema.variables), schema.frequency) == SERIES[name]
    assert np.isnan(series.values).sum() == (1677 if name.startswith("nn5") else 0)


def test_weather_on_its_grid(real_data):
    _, series = read(real_data / "forecasting/weather.csv.gz", missing="-9999")
    assert len(series.values) == 52696 - 1 + 9
    assert np.isnan(series.values).any(axis=1).sum() == 80 + 9


@pytest.mark.parametrize("name", CASES)
def test_classification_sets(real_data, name):
    (schema, train), (_, test) = (
        read(real_data / f"classification/{name}/*_{part}.*") for part in ("TRAIN", "TEST")
    )
    longest = max(*train.lengths, *test.lengths)
    assert (len(train.ids), len(test.ids), len(schema.variables), longest, len(set(train.labels))) == CASES[
        name
    ]


@pytest.mark.parametrize(
    ("file", "labels", "shape", "anomalies"),
    [
        ("SMAP_MSL/train/P-1.npy", TELEMANOM, (2872, 25), None),
        ("SMAP_MSL/test/P-1.npy.gz", TELEMANOM, (8505, 25), 3),
        ("SMAP_MSL/train/C-1.npy", TELEMANOM, (2158, 55), None),
        ("SMAP_MSL/test/C-1.npy", TELEMANOM, (2264, 55), 2),
        ("NAB/realKnownCause/nyc_taxi.csv", NAB, (10320, 1), 5),
        ("NAB/realKnownCause/nyc_taxi.csv", "NAB/combined_labels.json", (10320, 1), 5),
        ("NAB/realKnownCause/machine_temperature_system_failure.csv", NAB, (22695, 1), 4),
    ],
)
def test_labelled_ranges(real_data, file, labels, shape, anomalies):
    folder = real_data / "anomaly"
    _, series = read(folder / file, task="anomaly", label=str(folder / labels), keep_rows=True)
    assert series.values.shape == shape
    assert (None if series.flags is None else (np.diff(series.flags, prepend=0) == 1).sum()) == anomalies


@pytest.mark.parametrize(
    ("file", "rows", "flagged"),
    [
        ("anomaly-free/anomaly-free", 9405, None),
        ("valve1/0", 1147, 401),
        ("valve2/0", 1125, 394),
        ("other/9", 1144, 401),
    ],
)
def test_skab(real_data, file, rows, flagged):
    options = {"task": "anomaly", "label": "anomaly", "ignore": "changepoint", "keep_rows": True}
    _, series = read(real_data / f"anomaly/SKAB/{file}.csv", **options)
    assert (series.values.shape, None if series.flags is None else series.flags.sum()) == ((rows, 8), flagged)
