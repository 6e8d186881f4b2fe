"""Pinning, against a copy of the hub's cache in which `main` moves from one commit to another."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch

import tsloom
from tests.support import run_of, train_here, waves, write_csv
from tsloom.common.errors import UserError
from tsloom.models import hub
from tsloom.models.pretrained import pretrained_model
from tsloom.models.text.encoder import Encoder
from tsloom.runtime.run_folder import RunFolder

NAME, OLD, NEW = "owner/encoder", "a" * 40, "b" * 40


@pytest.fixture
def move_main(small_encoder, tmp_path, monkeypatch):
    repository = tmp_path / "hub/models--owner--encoder"
    for commit in (OLD, NEW):
        shutil.copytree(small_encoder, repository / "snapshots" / commit)
    weights = safetensors.torch.load_file(Path(small_encoder, hub.WEIGHTS))
    changed = {name: -tensor for name, tensor in weights.items()}
    safetensors.torch.save_file(changed, repository / "snapshots" / NEW / hub.WEIGHTS)
    (repository / "refs").mkdir()
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)

    def move(commit):
        (repository / "refs/main").write_text(commit)
        hub._resolved.cache_clear()

    move(OLD)
    return move


def test_the_text_cache_is_keyed_by_the_revision(move_main):
    old = Encoder(NAME).encode(["hourly load"])
    move_main(NEW)
    assert not np.allclose(Encoder(NAME).encode(["hourly load"]), old)
    np.testing.assert_array_equal(Encoder(f"{NAME}@{OLD}").encode(["hourly load"]), old)


def test_a_model_and_its_run_keep_their_revisions(move_main, tmp_path):
    job = {
        "output": str(tmp_path / "run"),
        "model": {"kind": "ltsm", "backbone": NAME, "encoder": NAME, "prompt": "text", "layers": 1},
        "datasets": [{"path": write_csv(tmp_path / "waves.csv", waves()), "context": 32, "horizon": 8}],
        "train": {"steps": 1, "validation_windows": 4, "test_windows": 0},
    }
    run = run_of(job)
    RunFolder.of(run).claim(run.job)
    expected = tsloom.predict(train_here(job).folder.uri, waves())
    move_main(NEW)
    assert tsloom.predict(run.folder.uri, waves()).equals(expected)
    assert run_of(job).spec.config.pinned(NAME) == f"{NAME}@{OLD}"
    assert run_of(job, output=str(tmp_path / "new")).spec.config.pinned(NAME) == f"{NAME}@{NEW}"


def test_a_model_without_safetensors_never_reaches_transformers(move_main, tmp_path, monkeypatch):
    folder = tmp_path / "hub/models--owner--encoder/snapshots" / OLD
    (folder / hub.WEIGHTS).rename(folder / "pytorch_model.bin")
    monkeypatch.setattr("transformers.AutoModel.from_pretrained", pytest.fail)
    with pytest.raises(UserError, match=NAME):
        pretrained_model(NAME, "model.backbone")


def test_a_wrong_path_in_a_folder_that_exists_is_not_sent_to_the_hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("runs", "amazon/local"):
        Path(folder).mkdir(parents=True)
    assert all(map(hub.is_hub_name, ["amazon/chronos-2", "someone/model", "someone/model@v1"]))
    assert not any(map(hub.is_hub_name, ["runs/typo", "amazon/local", "./a/b", "a/b/c", "s3://a/b", "base"]))
