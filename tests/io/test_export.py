"""The input, given back with its own columns."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.inference.test_results import MODEL
from tests.io.reading import read
from tests.support import waves, write_csv


@pytest.fixture
def table():
    shops = [
        waves(30, 1, seed, "D").assign(store=seed, town=town) for seed, town in enumerate(["=Ely", "Rye"])
    ]
    table = pd.concat(shops, ignore_index=True).assign(remark=["", "late", "007"] * 20, open=True)
    return table.assign(remark=table.remark.replace("", None))[["store", "remark", "date", "v0", "town"]]


@pytest.mark.parametrize("options", [{"id": "store"}, {}, {"covariates": "remark"}])
def test_export_keeps_text_columns_in_their_places(tmp_path, table, options):
    tsloom.inspect(table, export=tmp_path / "out.parquet", **options)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), table)


def test_imputation_keeps_text_and_gives_added_steps_that_of_their_series(tmp_path, table):
    gappy = table.drop(4).assign(v0=lambda rows: rows.v0.mask(rows.index == 7))
    filled = tsloom.predict(
        MODEL, write_csv(tmp_path / "a.csv", gappy), task="impute", id="store", context=16
    )
    assert filled.v0.notna().all()
    assert list(filled.town) == list(table.town)
    assert list(filled.remark.fillna("").drop(4)) == list(gappy.remark.fillna(""))


def test_text_that_a_spreadsheet_would_run_is_written_inert_and_read_back(tmp_path, table):
    odd = table.assign(remark="@SUM(A1)", town=pd.Categorical(table.town)).rename(columns={"v0": "+cmd"})
    tsloom.inspect(odd, export=tmp_path / "out.csv", id="town")
    cells = pd.read_csv(tmp_path / "out.csv")
    assert (cells.town[0], cells.remark[0], cells.columns[3]) == ("'=Ely", "'@SUM(A1)", "'+cmd")
    schema, series = read(tmp_path / "out.csv", id="town")
    assert (series.ids[0], schema.variables[-1]) == ("=Ely", "+cmd")
    np.testing.assert_allclose(series.values[:, -1], table.v0)
