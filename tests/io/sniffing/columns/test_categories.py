"""Covariates that hold categories."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.io.reading import read_table
from tests.support import train_here, waves, write_csv


def offers(rows, seed=0):
    offer = np.random.default_rng(seed).choice(["", "flyer", "half price"], rows, p=[0.6, 0.2, 0.2])
    table = waves(rows, 1, seed)
    return table.assign(v0=table.v0 + 6 * (offer == "half price"), offer=offer)


def test_each_category_is_a_variable_and_a_blank_is_none():
    table = waves(4, 1).assign(
        offer=["b", "none", "a", None], zone=[3.0, 1, 3, 3], kind=pd.Categorical([7, 7, 8, 8])
    )
    schema, series = read_table(table, covariates="offer,zone,kind", categorical="zone")
    assert schema.variables == ("v0", "offer=a", "offer=b", "zone=1", "zone=3", "kind=7", "kind=8")
    assert series.values[:, 1:5].T.tolist() == [[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [1, 0, 1, 1]]
    found = tsloom.inspect(table, covariates="offer")
    assert (found["variables"], found["categories"]) == (
        ["v0", "zone", "kind", "offer"],
        {"offer": ["a", "b"]},
    )


@pytest.mark.slow
def test_a_model_learns_a_category_and_knows_it_in_data_that_has_others(tmp_path, capsys):
    entry = {
        "path": write_csv(tmp_path / "a.csv", offers(800)),
        "covariates": "offer",
        "context": 24,
        "horizon": 4,
    }
    job = {
        "output": str(tmp_path / "run"),
        "model": {"kind": "tide", "hidden": 16, "dropout": 0.0},
        "datasets": [entry],
    }
    model = tsloom.load(
        train_here(job | {"train": {"steps": 120, "lr": 0.02, "precision": "fp32"}}).folder.uri
    )
    table = offers(44, 1).replace({"offer": {"flyer": "advert"}})
    plain, planned = (
        model.predict(table[:40], covariates="offer", future=table[["date"]][40:].assign(offer=plan)).forecast
        for plan in (None, ["", "half price", "", ""])
    )
    assert (planned - plain).tolist() == pytest.approx([0, 6, 0, 0], abs=2.5)
    assert "another category" in capsys.readouterr().err


def test_the_categories_of_another_series_change_nothing():
    one = offers(124).assign(shop="a", v0=lambda table: table.v0[:120])
    other = one.assign(shop="b", offer=one.offer.replace("flyer", "advert"))
    alone, beside = (
        tsloom.forecast(rows, covariates="offer").forecast for rows in (one, pd.concat([one, other]))
    )
    np.testing.assert_allclose(alone, beside[:4], atol=2e-5)
