import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_csv


def shapes():
    random, tables = np.random.default_rng(0), []
    for number in range(12):
        steps = np.arange(random.integers(100, 200))
        shape = [np.sin(steps / 3), steps / 40, random.random(len(steps)) < 0.1][number % 3]
        values = 10.0 ** (number % 4) * (5 + shape + random.normal(0, 0.05, len(steps)))
        tables.append(pd.DataFrame({"id": f"s{number}", "value": values}))
    return pd.concat(tables)


def test_the_nearest_series_has_the_same_shape_whatever_its_size_or_length():
    vectors = tsloom.embed(shapes()).set_index("id")
    likeness = vectors.to_numpy() @ vectors.to_numpy().T
    np.testing.assert_allclose(likeness.diagonal(), 1, atol=1e-5)
    assert ((likeness - 2 * np.eye(12)).argmax(1) % 3 == np.arange(12) % 3).sum() >= 11


def test_a_vector_does_not_depend_on_the_other_series():
    table = shapes()
    alone = tsloom.embed(table[table["id"] == "s4"], id="id").set_index("id")
    np.testing.assert_allclose(tsloom.embed(table).set_index("id").loc[["s4"]], alone, atol=2e-3)


def test_windows_are_timed_by_their_last_step(cli, tmp_path):
    table = waves(200)
    file = write_csv(tmp_path / "a.csv", table)
    assert cli("embed", file, "--window", 48, "--stride", 24, "--output", tmp_path / "b.parquet")[0] == 0
    vectors = pd.read_parquet(tmp_path / "b.parquet")
    assert pd.to_datetime(vectors["date"]).tolist() == table["date"][47::24].tolist()
    assert vectors.shape[1] == 1 + 2 * 512


def test_what_cannot_be_embedded_is_refused(pretrained):
    with pytest.raises(tsloom.UserError, match="gives no embeddings"):
        tsloom.embed(waves(), model=pretrained)
    with pytest.raises(tsloom.UserError, match="Give `window` too"):
        tsloom.embed(waves(), stride=3)
