"""`tsloom quickstart`: the whole stack, offline, on real series that came with the install."""

import os
from dataclasses import dataclass
from typing import Any

from pipeline.api.evaluation import evaluate
from pipeline.api.samples import write_samples
from pipeline.api.trained import load
from pipeline.api.training import train
from pipeline.config.loading import Overrides
from pipeline.console import notice
from pipeline.evaluation.metrics import Metrics
from pipeline.models.baselines import BASELINES
from pipeline.runtime.mlflow_client import DATABASE, SQLITE
from pipeline.runtime.results import Result
from pipeline.storage import Location, cache_folder

# Each pretraining series with its context and horizon.
PRETRAINING = {
    "seattle-temperature": (144, 48),
    "seattle-weather": (96, 32),
    "sunspots": (48, 16),
    "el-nino": (96, 32),
    "euro-electrical-equipment": (48, 16),
    "us-economy": (48, 16),
}
UNSEEN, CONTEXT, HORIZON = "mauna-loa-co2", 104, 26


@dataclass(frozen=True)
class Quickstart:
    pretraining: Result
    # The test metrics on the unseen series, of the model and of each baseline.
    scores: dict[str, Metrics]
    forecast: str


def quickstart(
    output: "str | os.PathLike[str]" = "runs/quickstart", overrides: Overrides = (), *, verbose: bool = False
) -> Quickstart:
    """Pretrain a small UniTS, then forecast a series that it never saw."""
    folder, files = Location.of(output), write_samples(cache_folder() / "samples")
    job: dict[str, Any] = {
        "name": "quickstart",
        "output": str(folder),
        "model": {"kind": "units", "width": 32, "layers": 2, "heads": 4},
        "datasets": [
            {"path": files[name], "context": context, "horizon": horizon}
            for name, (context, horizon) in PRETRAINING.items()
        ],
        "masking": {"right": [0.15, 0.5], "random": [0.3, 0.7], "right_share": 0.8},
        "train": {"steps": 600, "lr": 0.004, "validation_windows": 128},
        "cluster": {"zero": 1},
    }
    if "MLFLOW_TRACKING_URI" not in os.environ and folder.is_local:
        job["tracking"] = {"uri": f"{SQLITE}{folder / DATABASE}"}
    notice(f"Pretraining UniTS on {len(PRETRAINING)} public datasets, then forecasting {UNSEEN}.")
    result = train(job, overrides, verbose=verbose)

    model, data, sizes = load(result.model), files[UNSEEN], {"context": CONTEXT, "horizon": HORIZON}
    scores = {"UniTS, zero-shot": model.evaluate(data, dataset=None, **sizes)}
    scores |= {
        name: evaluate(name, data, **sizes)
        for name, baseline in BASELINES.items()
        if baseline.task == "forecast"
    }
    forecast = folder / "forecast.csv"
    forecast.write(model.predict(data, dataset=None, **sizes).to_csv(index=False))
    return Quickstart(result, scores, str(forecast))
