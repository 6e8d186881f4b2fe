"""Going on pretraining on $TSLOOM_DATA/corpus, a folder whose manifest gives each file a domain."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from shared import JOBS, OVERRIDES, base_model, data, run_parts, train
from zero_shot import over_seasonal_naive

from tsloom.cli.display import print_table

DOMAINS = ("traffic", "energy", "retail")
TRAINING = {"steps": 2000, "validate_every": 400, "time_limit": 20 * 60}


def domains() -> None:
    """Train on two thirds of a domain's files. What do the rest gain, and the twelve zero-shot tasks lose?"""
    before, rows = over_seasonal_naive(base_model())["mean"], {}
    for domain in DOMAINS:
        corpus = {"path": data("corpus"), "only": domain, "held_out": 1 / 3}
        result, _ = train(
            {"model": base_model(), "datasets": [corpus], "train": TRAINING}, f"domain-{domain}"
        )
        metrics, after = result.metrics, over_seasonal_naive(result.model)["mean"]
        held_out = [dataset for dataset in metrics["datasets"].values() if dataset["role"] == "held_out"]
        changes = {role: group["change"] for role, group in metrics["corpus"].items()}
        changes |= {f"twelve tasks' {key}": after[key] / before[key] - 1 for key in ("MASE", "WQL")}
        rows[domain] = {key: f"{change:+.1%}" for key, change in changes.items()} | {
            "held-out files": len(held_out),
            "seen by the start": sum("seen_in_training" in dataset for dataset in held_out),
            "exported step": metrics["exported_step"],
            "minutes": metrics["training_seconds"] / 60,
        }
        print(f"{domain}: {metrics['verdict']['text']}\n", flush=True)
    print_table("change in loss", rows)


def starting() -> None:
    """The whole corpus: the seconds to its first step, and the share of training spent waiting for data."""
    rows = {}
    for start in ("first start", "second start"):
        with tempfile.TemporaryDirectory() as folder:
            keys = [f"model={base_model()}", f"output={folder}/run", "train.steps=200", *OVERRIDES]
            command = [sys.executable, "-m", "tsloom", "train", str(JOBS / "continue-on-corpus.yaml"), *keys]
            began = time.perf_counter()
            with subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            ) as run:
                said = [(line, time.perf_counter() - began) for line in run.stderr or ()]
            if run.returncode:
                sys.exit("".join(line for line, _ in said))
            waiting = json.loads(Path(folder, "run/metrics.json").read_text())["data_wait_share"]
        seconds = next(when for line, when in said if line.startswith("step 1/"))
        rows[start] = {"seconds to the first step": seconds, "waiting for data": f"{waiting:.1%}"}
    print_table("", rows)


run_parts(domains, starting)
