"""How well faults are found in labelled data, and how often data without any is flagged."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from shared import base_model, data, run_parts

import tsloom
from tsloom.cli.display import print_table

NAB = {"label": "anomaly/NAB/combined_windows.json", "split": [0.12, 0.03, 0.85]}
SKAB = {"path": "anomaly/SKAB/anomaly-free/anomaly-free.csv", "ignore": "changepoint", "keep_rows": True}
ANOMALIES = {
    **{
        f"SKAB {run}": SKAB | {"test": f"anomaly/SKAB/{run}.csv"}
        for run in ("valve1/0", "valve2/0", "other/9")
    },
    "NAB taxi": NAB | {"path": "anomaly/NAB/realKnownCause/nyc_taxi.csv"},
    "NAB machine": NAB | {"path": "anomaly/NAB/realKnownCause/machine_temperature_system_failure.csv"},
    **{
        name: {
            "path": f"anomaly/SMAP_MSL/train/{channel}.npy",
            "test": f"anomaly/SMAP_MSL/test/{channel}.npy{packing}",
            "label": "anomaly/SMAP_MSL/labeled_anomalies.csv",
            "target": "0",
        }
        for name, channel, packing in (("SMAP P-1", "P-1", ".gz"), ("MSL C-1", "C-1", ""))
    },
}
BASELINES = ("nearest-window", "mahalanobis", "z-score", "isolation-forest")
STEPS, DRAWS = 1500, 10
DAY = np.sin(np.arange(STEPS) * np.pi / 12)
FAULT_FREE = {
    "Normal": lambda random: random.normal(size=STEPS),
    "A daily cycle with normal noise": lambda random: DAY + random.normal(0, 0.2, STEPS),
    "Log-normal": lambda random: random.lognormal(0, 1, STEPS),
    "Student's t, 2 degrees of freedom": lambda random: random.standard_t(2, STEPS),
    "Pareto, index 1.5": lambda random: random.pareto(1.5, STEPS),
    "Autoregressive, with Student's t shocks": lambda random: lfilter(
        [1], [1, -0.8], random.standard_t(3, STEPS)
    ),
    "Counts, nine in ten of them zero": lambda random: (
        1.0 * random.poisson(0.1, STEPS) * random.geometric(0.3, STEPS)
    ),
    "A random walk": lambda random: random.normal(size=STEPS).cumsum(),
}


def scores(model: str) -> pd.DataFrame:
    """`[metric, file]`. The model learns what is normal from each file's train and validation splits."""
    found = {}
    for name, entry in ANOMALIES.items():
        files = {key: data(str(entry[key])) for key in ("path", "test", "label") if key in entry}
        options = {"label": "anomaly", "task": "anomaly"} | entry | files
        found[name] = dict(tsloom.evaluate(model, options.pop("path"), **options))
    return pd.DataFrame(found)


def faults() -> None:
    models = {"base": scores(base_model())} | {name: scores(name) for name in BASELINES}
    for metric in ("auc_pr", "vus_pr", "f1", "event_precision", "event_recall"):
        table = pd.DataFrame({name: found.loc[metric] for name, found in models.items()})
        print_table(metric, table.to_dict("index") | {"mean": table.mean().to_dict()})


def false_alarms() -> None:
    """Zero-shot, at the default rate of 1%."""
    rows, times = {}, pd.date_range("2021-01-04", periods=STEPS, freq="h")
    for name, draw in FAULT_FREE.items():
        series = [
            pd.DataFrame({"id": seed, "time": times, "y": draw(np.random.default_rng(seed))})
            for seed in range(DRAWS)
        ]
        shares = (
            tsloom.detect(pd.concat(series), model=base_model(), id="id")
            .scores.groupby("id")["anomaly"]
            .mean()
        )
        rows[name] = {"mean": shares.mean(), "worst": shares.max()}
    print_table("share of steps flagged", rows)


if __name__ == "__main__":
    run_parts(faults, false_alarms)
