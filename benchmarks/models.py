"""LTSM, TiDE, MetaTST and LeMoLE. Set $TSLOOM_TEXT_ENCODER to a folder where no hub is in reach."""

import os

import yaml
from shared import ETT_HOURLY, JOBS, data, output, run_parts, tests, train, with_mean

import tsloom
from tsloom.cli.display import print_table
from tsloom.models.text.encoder import DEFAULT_ENCODER
from tsloom.runtime.result import Result

ENCODER = f"model.encoder={os.environ.get('TSLOOM_TEXT_ENCODER', DEFAULT_ENCODER)}"


def _row(result: Result, seconds: float) -> dict[str, float]:
    return with_mean(tests(result, "mse")) | {
        "validation": result.metrics["validation_loss"],
        "seconds": round(seconds),
    }


def _linear(result: Result) -> dict[str, float]:
    return with_mean(
        {name: dataset["baselines"]["linear"]["mse"] for name, dataset in result.metrics["datasets"].items()}
    )


def ltsm() -> None:
    variants = {
        "series prompt": [],
        "no prompt": ["model.prompt=none"],
        "text prompt": [
            "model.prompt=text",
            ENCODER,
            "datasets.*.description=Loads and oil temperature of a transformer.",
        ],
        "series prompt, bins": ["model.tokenizer=bins"],
    }
    runs = {
        name: train(JOBS / "ltsm-small.yaml", f"ltsm-{number}", *changes)
        for number, (name, changes) in enumerate(variants.items())
    }
    print_table(
        "test MSE",
        {name: _row(*run) for name, run in runs.items()} | {"linear": _linear(runs["no prompt"][0])},
    )


def ltsm_transfer() -> None:
    job = yaml.safe_load((JOBS / "ltsm-small.yaml").read_text())
    result, _ = train(
        job | {"datasets": job["datasets"][:1]}, "ltsm-ETTh1", "train.steps=200", "train.validate_every=50"
    )
    print_table(
        "trained on ETTh1",
        {"ETTh2": tsloom.evaluate(result.model, data("forecasting/ETTh2.csv"), **ETT_HOURLY)},
    )


def ltsm_medium() -> None:
    """The full-size recipe with random weights, for a few steps."""
    size = "model.architecture={hidden_size: 1024, num_attention_heads: 16}"
    brief = "train={steps: 3, batch_size: 2, validation_windows: 2, test_windows: 2, export: last}"
    changes = [size, "model.backbone=null", "model.paradigm=scratch", brief, "cluster={workers: 2, zero: 3}"]
    result = tsloom.train(JOBS / "ltsm-bundle.yaml", [*changes, f"output={output('ltsm-medium')}"])
    model = tsloom.load(result.model)
    forecast = model.predict(data("forecasting/ETTh1.csv"))
    size = sum(tensor.numel() for tensor in model.network.parameters())
    print(f"{size:,} parameters took {result.metrics['steps']} steps.")
    print(f"The export gave {forecast.forecast.notna().sum()} of {len(forecast)} forecasts.")


def tide() -> None:
    """On a schedule short enough for a CPU: the paper's networks, and a small one that overfits less."""
    short = ["datasets.0.batch_size=24", "train.steps=1200", "train.lr=0.0004"]
    small = ["model.hidden=32", "model.temporal_hidden=16", "model.dropout=0.5", "model.layer_norm=false"]
    variants = {
        "paper": ["train.validate_every=100"],
        "small": [*small, "datasets.0.mixup=0.8", "train.validate_every=300", "train.precision=fp32"],
    }
    for name in ("ETTh1", "ETTh2"):
        runs = {
            size: train(JOBS / f"tide/{name}.yaml", f"tide-{name}-{size}", *short, *changes)
            for size, changes in variants.items()
        }
        print_table(
            "test MSE",
            {size: _row(*run) for size, run in runs.items()} | {"linear": _linear(runs["small"][0])},
        )


def metatst() -> None:
    runs = {
        name: train(JOBS / "metatst-epf.yaml", f"metatst-{name}", *changes)
        for name, changes in {"metadata": [], "none": ["model.metadata=[]"]}.items()
    }
    print_table(
        "test MSE", {name: _row(*run) for name, run in runs.items()} | {"linear": _linear(runs["none"][0])}
    )


def lemole() -> None:
    variants = {"prompts": [], "none": ["model.prompts=[]"], "frequency": ["model.domain=frequency"]}
    runs = {
        name: train(JOBS / "lemole-etth1.yaml", f"lemole-{name}", *changes)
        for name, changes in variants.items()
    }
    print_table(
        "test MSE", {name: _row(*run) for name, run in runs.items()} | {"linear": _linear(runs["none"][0])}
    )


run_parts(ltsm, ltsm_transfer, ltsm_medium, tide, metatst, lemole)
