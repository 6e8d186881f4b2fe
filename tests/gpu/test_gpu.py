"""A whole job on this machine's GPUs. `make test-gpu` runs it after the cases of training/test_engines.py."""

import os

import pandas as pd
import pytest
import torch

import tsloom
from tests.support import mixed_job

pytestmark = pytest.mark.skipif(not os.environ.get("TSLOOM_TEST_GPUS"), reason="run by `make test-gpu`")


def test_ray_trains_on_gpus_and_a_pool_of_them_predicts(tmp_path, ray_session, capsys):
    cluster = {"workers": min(2, torch.cuda.device_count()), "device": "gpu", "zero": 2, "restarts": 0}
    settings = {"train.steps": 100, "train.lr": 0.01, "train.precision": "auto", "train.accumulate": 2}
    result = tsloom.train(mixed_job(tmp_path, cluster=cluster, **settings))
    assert " x cuda" in capsys.readouterr().err
    for scores in result.metrics["datasets"].values():
        assert scores["validation"]["loss"] < scores["validation_before"]["loss"]
    model, data = tsloom.load(result.model), tmp_path / "collection.tsf"
    pd.testing.assert_frame_equal(model.predict(data, distributed=True), model.predict(data), rtol=1e-3)
