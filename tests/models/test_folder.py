import json
import pickle
import shutil
import subprocess
import sys

import pytest
import torch

import tsloom
from tests.support import CPU, mixed_job, run_of
from tsloom.common.storage import Location, digest
from tsloom.models.batch import Batch
from tsloom.models.folder import load_model, save_model
from tsloom.runtime.locating import BUNDLED_MODELS, locate_model


def test_a_saved_and_reloaded_model_predicts_the_same(tmp_path):
    run, folder = run_of(mixed_job(tmp_path)), Location.of(tmp_path / "model")
    model, loader = run.spec.build().eval(), run.datasets[0].test
    save_model(folder, run.spec, model.state_dict())
    spec, reloaded = load_model(folder)
    batch = Batch.of(loader.fixed_batch(torch.arange(4).numpy()), loader, "table", CPU)
    assert spec == run.spec
    torch.testing.assert_close(reloaded(batch), model(batch), rtol=0, atol=0)
    assert [file.name for file in folder.children()] == ["config.json", "model.safetensors"]


def test_predicting_needs_neither_ray_nor_deepspeed_nor_mlflow(pretrained):
    data = pretrained.parent / "table.csv"
    script = (
        f"import sys, tsloom; tsloom.load({str(pretrained)!r}).predict({str(data)!r});"
        "print({'ray', 'deepspeed', 'mlflow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_newer_or_damaged_folder_is_refused(pretrained, tmp_path):
    folder = shutil.copytree(pretrained / "model", tmp_path / "model")
    (folder / "model.safetensors").write_bytes(b"not weights")
    with pytest.raises(tsloom.UserError, match="missing or damaged"):
        tsloom.load(folder)
    (folder / "config.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(tsloom.UserError, match="Upgrade tsloom"):
        tsloom.load(folder)


@pytest.mark.parametrize("source", ["trained", *BUNDLED_MODELS])
def test_weights_whose_second_half_is_zeroed_are_refused(source, pretrained, tmp_path):
    folder = shutil.copytree(BUNDLED_MODELS.get(source, pretrained / "model"), tmp_path / "model")
    content = (folder / "model.safetensors").read_bytes()
    (folder / "model.safetensors").write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    with pytest.raises(tsloom.UserError, match=r"damaged.*digest"):
        tsloom.load(folder)
    with pytest.raises(tsloom.UserError, match=r"damaged.*digest"):
        run_of(
            {"adapt": {"model": str(folder)}, "datasets": [{"path": str(pretrained.parent / "table.csv")}]}
        )


def test_base_stands_for_a_numbered_model():
    assert str(locate_model("base")) in {str(locate_model(name)) for name in BUNDLED_MODELS}
    assert tsloom.load("base-1").spec.config.variant == "anchored"
    with pytest.raises(tsloom.UserError, match=r"base-99 does not exist\. Give base, base-1"):
        tsloom.load("base-99")


def test_a_clusters_workers_get_the_base_weights_by_a_path_in_the_store(pretrained, tmp_path):
    job = {"adapt": {"model": "base-1"}, "datasets": [{"path": str(pretrained.parent / "table.csv")}]}
    base = run_of(job, **{"cluster.address": "auto", "store": str(tmp_path)}).base
    content = (BUNDLED_MODELS["base-1"] / "model.safetensors").read_bytes()
    assert base.weights.place.parent == Location.of(tmp_path / "weights")
    assert base.weights.place.read_bytes() == content
    assert base.weights.fingerprint == digest(content)
    assert len(pickle.dumps(base)) < len(content) / 10
