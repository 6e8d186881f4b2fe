import json
import shutil

import pytest

import tsloom
from tests.support import trained, waves, write_csv


def test_the_leaderboard_flags_training_data_under_any_name(cli, pretrained, tmp_path):
    renamed, new = (
        shutil.copy(pretrained.parent / "table.csv", tmp_path / "renamed.csv"),
        write_csv(tmp_path / "new.csv", waves(seed=4)),
    )
    words = ["leaderboard", pretrained, "--data", renamed, "--data", new, "--context", 32, "--horizon", 8]
    rows = {(row["dataset"], row["model"]): row for row in json.loads(cli(*words, "--json")[1])}
    assert len(rows) == 2 * 4
    assert [key for key, row in rows.items() if row["trained_on"]] == [("renamed", str(pretrained))]
    assert {row["windows"] for row in rows.values()} == {113}
    assert rows["new", str(pretrained)]["mse"] == pytest.approx(
        tsloom.evaluate(pretrained, new, context=32, horizon=8)["mse"]
    )
    assert f"renamed: {pretrained} *" in cli(*words)[1]


def test_the_leaderboard_gives_each_notice_once_and_says_which_model_it_means(cli, pretrained, tmp_path):
    models = [pretrained, shutil.copytree(pretrained / "model", tmp_path / "copy")]
    data = write_csv(tmp_path / "new.csv", waves(seed=4).assign(remark="fine"))
    notices = cli("leaderboard", *models, "--data", data, "--context", 32, "--horizon", 8)[2].splitlines()
    assert sum("remark" in line for line in notices) == 1
    assert [line for line in notices if "zero-shot" in line] == [
        f"new is new to {model}, which is used zero-shot." for model in models
    ]


def test_a_mistyped_model_is_told_from_a_folder_that_holds_none(cli, tmp_path):
    for model, fault in ((tmp_path / "typo", "does not exist"), (tmp_path, "is not a model")):
        code, _, error = cli("leaderboard", model, "--data", "any.csv")
        assert (code, fault in error) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"target": "v1"}, {"resample": "2h"}, {"ignore": "v0"}, {"season": 5}])
def test_no_model_brings_its_own_protocol(tmp_path, keys):
    model = trained(tmp_path, waves(), context=24, horizon=8, **keys)
    data, sizes = tmp_path / "first.csv", {"context": 24, "horizon": 8}
    row = tsloom.leaderboard([model.folder.uri], [data], **sizes).iloc[0]
    assert row.trained_on
    assert row.protocol.items() >= {"targets": ["v0", "v1"], "step": "h", "season": 24}.items()
    dataset = "none" if keys.keys() & {"target", "ignore"} else "first"
    same = model.evaluate(data, dataset=dataset, **sizes, **({"resample": "h", "season": 24}))
    assert (row.mse, row.mase, row.windows) == pytest.approx((same["mse"], same["mase"], 113))

    asked = tsloom.leaderboard([model.folder.uri], [data], **sizes, **keys).iloc[0]
    assert asked.mse == pytest.approx(model.evaluate(data)["mse"])
