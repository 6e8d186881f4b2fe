import numpy as np
import pytest
import torch

import tsloom
from tests.support import exported, metrics_of, mixed_job, run_of, train_here, waves, write_csv
from tsloom.data.datasets.fewshot import describe_training
from tsloom.evaluation.comparison import score_baseline


def train_loader(folder, dataset, seed=0, **keys):
    settings = {f"datasets.{dataset}.{key}": value for key, value in keys.items()}
    return run_of(mixed_job(folder, objective="supervised", seed=seed, **settings)).datasets[dataset].train


def ends(loader):
    return loader.windows.locate(np.arange(len(loader)))[1]


def test_a_random_share_is_seeded(tmp_path):
    first, again, other = (ends(train_loader(tmp_path, 0, seed, ratio=0.1)) for seed in (0, 0, 1))
    assert len(set(first)) == 37
    assert list(first) == list(again) != list(other)


def test_the_last_share_reads_nothing_before_it(tmp_path):
    assert list(ends(train_loader(tmp_path, 0, ratio=0.25, sampling="last"))) == list(range(315 + 48, 421))


def test_every_kth_window(tmp_path):
    assert list(ends(train_loader(tmp_path, 0, ratio=0.05, sampling="every"))) == list(range(48, 421, 20))


def test_every_class_keeps_an_example(tmp_path):
    loader = train_loader(tmp_path, 2, ratio=0.01)
    assert sorted(loader.classes[loader.windows.series]) == [0, 1]


def test_the_first_share_reads_nothing_after_it(tmp_path):
    assert list(ends(train_loader(tmp_path, 0, ratio=0.25, sampling="first"))) == list(range(48, 106))


@pytest.mark.parametrize("ratio", [0.7, 0.4, 0.3])
def test_even_spacing_keeps_any_ratio(tmp_path, ratio):
    kept = ends(train_loader(tmp_path, 0, ratio=ratio, sampling="every"))
    assert len(set(kept)) == round(ratio * 373)
    assert np.ptp(np.diff(kept)) == 1


@pytest.mark.parametrize("dataset", [0, 1])
@pytest.mark.parametrize(
    ("sampling", "ratio"), [("random", 0.02), ("every", 0.01), ("last", 0.3), ("first", 1)]
)
def test_the_rows_seen_are_those_in_some_window(tmp_path, dataset, sampling, ratio):
    loader = train_loader(tmp_path, dataset, ratio=ratio, sampling=sampling)
    rows, told = len(np.unique(loader.windows.cut(loader.numbers()).rows)), describe_training(loader, 1, 1)
    assert (told["rows"], told["rows_share"]) == (rows, pytest.approx(rows / [420, 427][dataset]))


@pytest.mark.slow
def test_generated_data_counts_the_windows_that_were_drawn(tmp_path):
    run = train_here(mixed_job(tmp_path), datasets=[{"path": "synthetic://1", "context": 24, "horizon": 8}])
    assert metrics_of(run)["synthetic"]["train"]["windows"] == 6 * 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [{"kind": "tide", "hidden": 8, "revin": False}, {"kind": "ltsm", "layers": 1}]
)
def test_no_row_before_the_last_share_reaches_the_model_or_a_baseline(tmp_path, model):
    def run(factor):
        table = waves()
        table.iloc[:315, 1:] *= factor
        (folder := tmp_path / str(factor)).mkdir()
        entry = {"path": write_csv(folder / "a.csv", table), "context": 24, "horizon": 8}
        job = {"output": str(folder / "run"), "model": model, "train": {"steps": 3, "export": "last"}}
        return train_here(job, datasets=[entry | {"ratio": 0.25, "sampling": "last"}])

    plain, changed = run(1), run(3)
    torch.testing.assert_close(exported(plain), exported(changed), rtol=0, atol=0)
    assert changed.spec.infos[0].scaler.mean == pytest.approx(waves()[315:420][["v0", "v1"]].mean().tolist())
    # This metric is in the data's own units.
    one, other = (score_baseline("linear", run.datasets[0])["wql"] for run in (plain, changed))
    assert one == other

    # Errors stay in the units of the whole train split, in which other runs have theirs.
    data, sizes = changed.job.datasets[0].path, {"context": 24, "horizon": 8}
    assert score_baseline("naive", changed.datasets[0]) == pytest.approx(
        tsloom.evaluate("naive", data, **sizes)
    )
    assert tsloom.evaluate(changed.folder.uri, data) == pytest.approx(metrics_of(changed)["a"]["test"])


def test_a_period_shorter_than_a_window_is_padded_and_reads_nothing_before_it(tmp_path):
    loader = train_loader(tmp_path, 0, ratio=0.1, sampling="last")
    cut = loader.windows.cut(loader.numbers())
    assert list(cut.ends) == list(range(378 + 14 + 16, 421))
    assert list((~np.isnan(cut.values[..., 0])).sum(1)) == list(cut.ends - 378)
    assert describe_training(loader, 1, 1)["rows"] == 42
