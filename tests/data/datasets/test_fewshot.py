import numpy as np

from tests.support import mixed_job, run_of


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
