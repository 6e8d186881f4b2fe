"""`tsloom quickstart`: the whole stack, offline, on real series that came with the install."""

import os
from dataclasses import dataclass
from typing import Any

from tsloom.api.predicting.predict import predict
from tsloom.api.training.adapt import adapt
from tsloom.api.training.samples import write_samples
from tsloom.api.training.train import train
from tsloom.common.console import notice
from tsloom.common.storage import Location, cache_folder
from tsloom.config.loading import Overrides
from tsloom.io.writer import write_table
from tsloom.runtime.result import Result
from tsloom.runtime.tracking.client import DATABASE, SQLITE

# Each pretraining series with its context and horizon.
PRETRAINING = {
    "seattle-temperature": (144, 48),
    "seattle-weather": (96, 32),
    "sunspots": (48, 16),
    "el-nino": (96, 32),
    "euro-electrical-equipment": (48, 16),
    "us-economy": (48, 16),
}
UNSEEN, CONTEXT, HORIZON, RATIO = "mauna-loa-co2", 104, 26, 0.05


@dataclass(frozen=True)
class Quickstart:
    pretraining: Result
    # Its metrics hold the test on the unseen series: zero-shot, adapted, and of each baseline.
    adaptation: Result
    forecast: str


def quickstart(
    output: "str | os.PathLike[str]" = "runs/quickstart", overrides: Overrides = (), *, verbose: bool = False
) -> Quickstart:
    """Pretrain a toy model offline, then adapt it to a series that it never saw and forecast that.

    It shows that Ray, DeepSpeed and MLflow work together. For real forecasts, use `forecast`.

    Args:
        output: The run folder.
        overrides: Changes to the pretraining job, as `dotted.key=value` strings or a dict.
        verbose: Whether to show Ray's and DeepSpeed's own logs.

    Returns:
        The results of the `pretraining` and the `adaptation`, and the path of the `forecast`.
    """
    folder, files = Location.of(output), write_samples(cache_folder() / "samples")
    job: dict[str, Any] = {
        "name": "quickstart",
        "output": str(folder),
        "model": {"kind": "units", "width": 32, "layers": 2, "heads": 4},
        "datasets": [
            *(
                {"path": files[name], "context": context, "horizon": horizon}
                for name, (context, horizon) in PRETRAINING.items()
            ),
            {"path": "synthetic://1", "context": 160, "horizon": 32, "weight": 3},
        ],
        "masking": {"right": [0.15, 0.5], "random": [0.3, 0.7], "right_share": 0.8},
        "train": {"steps": 600, "lr": 0.003, "precision": "fp32", "validation_windows": 128},
        "cluster": {"zero": 1},
    }
    if "MLFLOW_TRACKING_URI" not in os.environ and folder.is_local:
        job["tracking"] = {"uri": f"{SQLITE}{folder / DATABASE}"}
    notice(f"Pretraining UniTS on {len(PRETRAINING)} public datasets and on generated series.")
    result = train(job, overrides, verbose=verbose)

    notice(f"Adapting it to {RATIO:.0%} of the training windows of {UNSEEN}.")
    adaptation = adapt(
        result.model,
        files[UNSEEN],
        {"tracking": job.get("tracking", {}), "name": "quickstart-adapted"},
        output=str(folder / "adapted"),
        context=CONTEXT,
        horizon=HORIZON,
        ratio=RATIO,
    )
    forecast = folder / "forecast.csv"
    write_table(predict(adaptation.model, files[UNSEEN], quantiles=(0.1, 0.9)), str(forecast))
    return Quickstart(result, adaptation, str(forecast))
