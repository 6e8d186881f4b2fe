from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.tasks.anomaly import Anomaly
from tests.support import waves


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
