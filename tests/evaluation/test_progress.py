"""The loss of a corpus, and the verdict on it."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import TINY, run_of, waves, write_csv
from tsloom.evaluation.evaluator import evaluate
from tsloom.evaluation.progress import changes_by_role, mean_change, progress_rows, verdict_on
from tsloom.evaluation.relative import mean_loss, with_relative_loss


@pytest.fixture
def loader(tmp_path):
    table = waves(400, variables=1)
    paths = [write_csv(tmp_path / f"{name}.csv", table) for name in "ab"]
    job = {"model": TINY, "datasets": [{"path": path, "context": 72, "horizon": 6} for path in paths]}
    return SimpleNamespace(own=run_of(job).scored[0].loader, values=table.v0.to_numpy())


def test_the_loss_is_the_quantile_loss_over_the_contexts_seasonal_error(loader):
    levels = np.arange(1, 10) / 10

    def flat(arrays):
        quantiles = (levels - 0.5)[:, None, None, None] + np.zeros_like(arrays["target"])
        return {"values": quantiles[4], "quantiles": quantiles, "levels": levels}

    values = (loader.values - loader.values[:280].mean()) / loader.values[:280].std()
    ours, naive = [], []
    for origin in range(280, 315):
        past, future = values[origin - 72 : origin], values[origin : origin + 6]
        scale, misses = np.abs(past[24:] - past[:-24]).mean(), future[:, None] - (levels - 0.5)
        ours.append(2 * np.maximum(levels * misses, (levels - 1) * misses).mean() / scale)
        naive.append(np.abs(future - past[-24:-18]).mean() / scale)
    metrics = with_relative_loss(evaluate(flat, loader.own))
    assert (metrics["sql"], metrics["seasonal_naive_sql"]) == pytest.approx(
        (np.mean(ours), np.mean(naive)), rel=3e-3
    )
    assert metrics["relative_loss"] == pytest.approx(np.mean(ours) / np.mean(naive), rel=3e-3)


def test_no_dataset_decides_the_mean_alone():
    def mean(*losses):
        return mean_loss(with_relative_loss({"loss": loss}) for loss in losses)

    assert mean(0.9 * 30, 0.1) == pytest.approx(mean(30, 0.9 * 0.1))
    assert mean(0, float("nan")) == pytest.approx(1)


def test_the_interval_is_students():
    found = mean_change([-0.1, -0.2, -0.3])
    half = 4.3027 * 0.1 / 3**0.5
    assert found["interval"] == pytest.approx(np.expm1([-0.2 - half, -0.2 + half]), rel=1e-3)


def summary_of(step=10, **changes):
    datasets = {
        f"{role}{number}": {
            "role": role,
            "train": {"batches": 1},
            "validation_before": {"loss": 0.8, "relative_loss": 0.8},
            "validation": {"loss": 0.8 * (1 + change), "relative_loss": 0.8 * (1 + change)},
        }
        for role, theirs in changes.items()
        for number, change in enumerate(theirs)
    }
    validations = [{"step": 0, "loss": 0.8}, {"step": 10, "loss": 0.88}]
    summary = {"exported_step": step, "datasets": datasets, "validations": validations}
    return summary | {"corpus": changes_by_role(summary)}


@pytest.mark.parametrize(
    ("summary", "outcome", "words"),
    [
        (summary_of(held_out=[-0.03, -0.04, -0.05]), "better", "fell by 4.0% (3 improved; 95% interval"),
        (summary_of(held_out=[0.07, 0.08, 0.09], trained=[-0.3]), "worse", "rise is 9.0%, on held_out2"),
        (summary_of(held_out=[-0.2, 0.01, 0.02]), "unclear", "no clear difference"),
        (summary_of(held_out=[-0.2]), "unclear", "an interval takes three datasets"),
        (summary_of(trained=[-0.2], generated=[0.03, 0.04]), "untested", "has forgotten"),
        (summary_of(0, trained=[0]), "unchanged", "weights of base. By step 10 the loss was 10.0% higher"),
    ],
)
def test_the_verdict_follows_the_held_out_datasets(summary, outcome, words):
    verdict = verdict_on(summary, "base")
    assert verdict["outcome"] == outcome and words in verdict["text"]


def test_the_table_ends_with_the_held_out_mean():
    rows = progress_rows(summary_of(held_out=[-0.5, 0], trained=[0.1]))
    assert list(rows)[-1] == "geometric mean, held out"
    assert [row["change"] for row in rows.values()] == ["+10.0%", "-50.0%", "+0.0%", "+10.0%", "-29.3%"]
