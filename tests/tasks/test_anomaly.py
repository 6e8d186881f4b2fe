from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import later, trained, waves
from tsloom.models.baselines.novelty import nearest_windows, windows_of
from tsloom.tasks.detection.events import alarms
from tsloom.tasks.detection.metrics import alarm_metrics, vus_pr
from tsloom.tasks.detection.normal import judge, learn_normal
from tsloom.tasks.detection.readings import Readings


def test_alarms_are_counted_by_step_and_by_event():
    flagged, truth = np.array([[0, 1, 0, 0, 0, 0, 1], [0, 1, 1, 1, 1, 1, 0]], bool)
    assert alarm_metrics(flagged, truth, np.array([0, 0, 0, 0, 1, 1, 1])) == pytest.approx(
        {
            "precision": 1 / 2,
            "recall": 1 / 5,
            "f1": 2 / 7,
            "point_adjusted_f1": 6 / 9,
            "event_precision": 1 / 2,
            "event_recall": 1 / 2,
        }
    )


def test_vus_pr_follows_its_definition_and_forgives_a_near_miss():
    steps, series = np.arange(200), np.zeros(200, int)
    truth = (abs(steps - 50) < 5) | (abs(steps - 150) < 3)
    scores = np.random.default_rng(0).random(200) + 0.4 * truth
    distance = abs(steps[:, None] - steps[truth]).min(axis=1)
    areas = np.zeros(49)
    for tolerance in range(49):
        near, before = distance <= tolerance // 2, 0
        for cut in np.sort(scores)[::-1]:
            flagged = scores >= cut
            extra = np.sqrt(1 - distance[near & ~truth & flagged] / max(tolerance, 1)).sum()
            hits = (flagged & truth).sum() + extra
            found = np.mean([half.any() for half in np.split(flagged & near, 2)])
            recall = min(1, hits / (truth.sum() + extra / 2)) * found
            areas[tolerance], before = areas[tolerance] + (recall - before) * hits / flagged.sum(), recall
    assert vus_pr(scores, truth, series) == pytest.approx(areas.mean())
    assert vus_pr(1.0 * truth, truth, series) == pytest.approx(1)
    assert vus_pr(1.0 * np.roll(truth, 10), truth, series) > 1.5 * vus_pr(
        1.0 * np.roll(truth, 45), truth, series
    )


@pytest.mark.parametrize("name", ["isolation-forest", "mahalanobis", "nearest-window"])
def test_a_baseline_finds_a_shift_where_it_is(name):
    table = waves(3000).assign(anomaly=lambda table: table.index.to_series().between(2600, 2750).astype(int))
    table["v0"] += 3 * table["anomaly"]
    scores = tsloom.evaluate(name, table)
    assert scores["auc_pr"] > 0.95 and scores["event_recall"] == 1


def test_the_nearest_window_is_the_closest_of_all_and_skips_missing_values():
    normal, values = np.random.default_rng(0).normal(size=(2, 60, 2))
    values[7, 1] = np.nan
    differences = np.square(windows_of(values, 8)[:, None] - windows_of(normal, 8))
    closest = differences[np.arange(53), np.nansum(differences, axis=(2, 3)).argmin(axis=1)]
    found = nearest_windows(windows_of(values, 8), np.arange(53), normal)
    np.testing.assert_allclose(found, np.nanmean(closest, axis=2), rtol=1e-4)


def test_the_z_score_is_the_rolling_one_and_scores_each_test_step_once():
    table = waves(variables=1)
    scaled = (table.v0 - table.v0[:420].mean()) / table.v0[:420].std(ddof=0)
    past = scaled.shift().rolling(50)
    expected = pd.Series((scaled - past.mean()) ** 2 / (past.var(ddof=0) + 1e-4))[480:].mean()
    assert tsloom.evaluate("z-score", table, context=50)["loss"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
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
    assert not tsloom.predict(pretrained, table, task="anomaly", context=48).anomaly.any()
    table.loc[400, "v0"] = 12
    assert tsloom.predict(pretrained, table, task="anomaly", context=48).anomaly[400]


def test_an_unlabelled_incident_in_normal_data_does_not_raise_the_threshold():
    def readings(seed, shift):
        """Of a model that knows the cycle, and follows a shift at once."""
        noise = np.random.default_rng(seed).normal(0, 0.3, (3000, 1))
        values = np.sin(np.arange(3000) * np.pi / 12)[:, None] + noise
        values[1000:1100] += shift
        return Readings(values, noise, np.full(noise.shape, 0.3))

    clean, spoilt = (judge(readings(1, -1), learn_normal(readings(0, shift))) for shift in (0, 5))
    assert np.median(spoilt.scores[1000:1100]) > max(2, 0.6 * np.median(clean.scores[1000:1100]))
    assert np.delete(alarms(spoilt, 2), np.s_[950:1150]).mean() < 0.02
