"""Small models in their makers' formats, and a table for them."""

import numpy as np
import pandas as pd
import pytest
import torch
from huggingface_hub import try_to_load_from_cache

LEVELS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
SIZES = {"d_model": 16, "d_kv": 8, "d_ff": 32, "num_layers": 2, "num_heads": 2}
PATCHES = {
    "context_length": 128,
    "input_patch_size": 8,
    "input_patch_stride": 8,
    "output_patch_size": 8,
    "max_output_patches": 2,
    "quantiles": LEVELS,
    "use_reg_token": True,
    "use_arcsinh": True,
}


def saved(network, folder):
    """With weights large enough for every input to matter."""
    torch.manual_seed(0)
    for weight in network.parameters():
        torch.nn.init.normal_(weight, *((0, 0.15) if weight.ndim > 1 else (0.5, 0.1)))
    network.save_pretrained(folder)
    return str(folder)


def tiny_chronos(folder):
    from chronos import Chronos2Model

    config = Chronos2Model.config_class(
        **SIZES, chronos_config=dict(PATCHES), chronos_pipeline_class="Chronos2Pipeline"
    )
    return saved(Chronos2Model(config), folder)


def cached(name):
    if not try_to_load_from_cache(name, "model.safetensors"):
        pytest.skip(f"`make test-models` has not downloaded {name}")
    return name


def sales(lengths=(150, 70), ahead=8):
    """Shops whose sales follow a price and an event, and their plan for the days `ahead`."""
    random, tables = np.random.default_rng(0), []
    for shop, length in enumerate(lengths):
        days = np.arange(-length, ahead)
        price, event = random.uniform(1, 2, len(days)), random.choice(["fair", "quiet", "sale"], len(days))
        sold = 50 * (shop + 1) + 9 * np.sin(days * 2 * np.pi / 7) - 10 * price + 20 * (event == "sale")
        columns = {"sold": sold, "visits": 3 * sold + random.normal(size=len(days)), "price": price}
        dates = pd.Timestamp("2024-06-01") + pd.to_timedelta(days, "D")
        tables.append(pd.DataFrame({"shop": f"s{shop}", "date": dates, **columns, "event": event}))
    table = pd.concat(tables, ignore_index=True)
    planned = table.date >= "2024-06-01"
    return table[~planned], table.loc[planned, ["shop", "date", "price", "event"]]


def tiny_bolt(folder):
    from chronos.chronos_bolt import ChronosBoltModelForForecasting as Bolt

    patches = {
        key: PATCHES[key]
        for key in ("context_length", "input_patch_size", "input_patch_stride", "quantiles", "use_reg_token")
    }
    config = Bolt.config_class(
        **SIZES,
        decoder_start_token_id=0,
        chronos_config=patches | {"prediction_length": 16},
        chronos_pipeline_class="ChronosBoltPipeline",
    )
    return saved(Bolt(config), folder)
