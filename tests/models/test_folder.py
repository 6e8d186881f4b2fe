import json
import shutil
import subprocess
import sys

import pytest
import torch

import tsloom
from tests.support import CPU, mixed_job, run_of
from tsloom.common.storage import Location
from tsloom.models.batch import Batch
from tsloom.models.folder import load_model, save_model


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
