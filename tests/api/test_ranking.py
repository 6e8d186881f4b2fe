import json
import shutil

import pytest

import pipeline
from tests.support import waves, write_csv


def test_the_leaderboard_flags_training_data_under_any_name(tsloom, pretrained, tmp_path):
    renamed, new = (
        shutil.copy(pretrained.parent / "table.csv", tmp_path / "renamed.csv"),
        write_csv(tmp_path / "new.csv", waves(seed=4)),
    )
    words = ["leaderboard", pretrained, "--data", renamed, "--data", new, "--context", 32, "--horizon", 8]
    rows = {(row["dataset"], row["model"]): row for row in json.loads(tsloom(*words, "--json")[1])}
    assert len(rows) == 2 * 4
    assert [key for key, row in rows.items() if row["trained_on"]] == [("renamed", str(pretrained))]
    assert {row["windows"] for row in rows.values()} == {113}
    assert rows["new", str(pretrained)]["mse"] == pytest.approx(
        pipeline.evaluate(pretrained, new, context=32, horizon=8)["mse"]
    )
    assert f"renamed: {pretrained} *" in tsloom(*words)[1]
