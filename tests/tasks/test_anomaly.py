from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.tasks.anomaly import Anomaly
from tests.support import later, trained, waves


def test_plain_and_adjusted_f1():
    records = {
        "score": np.array([0, 9, 0, 0, 0, 0, 9, np.nan]),
        "flags": np.array([0, 1, 1, 1, 1, 1, 0, 1], bool),
        "series": np.array([0, 0, 0, 0, 1, 1, 1, 1]),
    }
    metrics = Anomaly().summarise(SimpleNamespace(info=SimpleNamespace(threshold=1.0)), records)
    assert [metrics[name] for name in ("precision", "recall", "f1", "point_adjusted_f1")] == pytest.approx(
        [1 / 2, 1 / 5, 2 / 7, 6 / 9]
    )


def test_the_z_score_is_the_rolling_one_and_scores_each_test_step_once():
    table = waves(variables=1)
    scaled = (table.v0 - table.v0[:420].mean()) / table.v0[:420].std(ddof=0)
    past = scaled.shift().rolling(50)
    expected = pd.Series((scaled - past.mean()) ** 2 / (past.var(ddof=0) + 1e-4))[480:].mean()
    assert pipeline.evaluate("z-score", table, context=50)["loss"] == pytest.approx(expected, rel=1e-5)


def test_another_ratio_is_a_share_of_trainings_normal_steps(tmp_path, capsys):
    model = trained(tmp_path, waves(3000, noise=0.3), task="anomaly", context=48)
    usual, quiet = later(waves(3000, seed=1, noise=0.3), 200), later(waves(3000, seed=1, noise=0.01), 200)
    assert model.predict(usual, anomaly_ratio=0.2).anomaly.mean() == pytest.approx(0.2, abs=0.06)
    assert not model.predict(quiet, anomaly_ratio=0.02).anomaly.any()

    model.spec = replace(model.spec, infos=(model.spec.infos[0].but(normal_scores=()),))
    pd.testing.assert_frame_equal(model.predict(usual, anomaly_ratio=0.2), model.predict(usual))
    assert "`anomaly_ratio` has no effect" in capsys.readouterr().err


def test_without_a_threshold_a_healthy_file_has_no_alarm(pretrained):
    table = waves(seed=7, noise=0.3)
    assert not pipeline.predict(pretrained, table, task="anomaly", context=48).anomaly.any()
    table.loc[400, "v0"] = 12
    assert pipeline.predict(pretrained, table, task="anomaly", context=48).anomaly[400]
