import gc
import weakref
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import mixed_job, run_of, waves, write_csv
from tsloom.data.hashing import mix, permute
from tsloom.data.loading.sampler import BatchSampler, Order
from tsloom.data.loading.stream import stream
from tsloom.data.store.store import GROUP_SHARDS

SHARED = {"variables", "dataset"}


def assert_same(left, right):
    assert left.keys() == right.keys()
    for name in left:
        np.testing.assert_array_equal(left[name], right[name], err_msg=name)


@given(st.integers(1, 3000), st.integers(0, 2**40))
def test_a_shuffle_is_one_to_one(size, key):
    assert sorted(permute(np.arange(size), size, key)) == list(range(size))


@given(st.lists(st.integers(1, 60), min_size=1, max_size=12), st.integers(1, 50))
def test_each_pass_has_each_window_once_whatever_the_batch(sizes, batch):
    order, total = Order(np.r_[0, np.cumsum(sizes)], mix(1)), sum(sizes)
    drawn = np.concatenate([order.take(start, batch) for start in range(0, 2 * total, batch)])
    assert sorted(drawn[:total]) == sorted(drawn[total : 2 * total]) == list(range(total))
    np.testing.assert_array_equal(Order(np.r_[0, np.cumsum(sizes)], mix(1)).take(total, 1), drawn[total])


def test_a_pass_reads_a_bounded_group_of_shards_at_a_time():
    shards = Order(np.arange(0, 2001, 100), mix(0)).take(0, 2000).reshape(-1, 100 * GROUP_SHARDS) // 100
    assert [len(set(group)) for group in shards] == [GROUP_SHARDS] * 5
    assert len(set(shards[0, :40])) > 1


@pytest.mark.parametrize("world", [2, 3, 4])
def test_batches_are_the_same_for_any_number_of_ranks(tmp_path, world):
    run = run_of(mixed_job(tmp_path, **{"datasets.0.max_variables": 2}))
    plans = [run.sampler() for _ in range(world)]
    for step in range(30):
        slices = [sampler.batch(step, rank, world) for rank, sampler in enumerate(plans)]
        joined = {name: np.concatenate([part[name] for part in slices]) for name in slices[0].keys() - SHARED}
        for part in slices:
            assert_same(joined | {name: part[name] for name in SHARED}, run.sampler().batch(step))


def test_resuming_is_a_seek(tmp_path):
    run = run_of(mixed_job(tmp_path))
    walked = run.sampler()
    for step in range(999_990, 1_000_000):
        walked.batch(step)
    assert_same(walked.batch(1_000_000), run.sampler().batch(1_000_000))


def test_each_dataset_counts_its_own_turns_across_rounds(tmp_path):
    sampler = run_of(mixed_job(tmp_path)).sampler()
    draws = [sampler.draw(step) for step in range(9000)]
    for dataset in range(3):
        turns = [turn for drawn, turn in draws if drawn == dataset]
        assert turns == list(range(len(turns)))


@pytest.mark.parametrize(
    ("overrides", "shares"),
    [
        ({}, lambda sizes: np.ones(3)),
        ({"mixing.by": "size"}, lambda sizes: sizes),
        ({"mixing": {"by": "size", "temperature": 2}}, np.sqrt),
        ({"datasets.1.weight": 4}, lambda sizes: np.array([1, 4, 1])),
    ],
)
def test_mixing(tmp_path, overrides, shares):
    run = run_of(mixed_job(tmp_path, **overrides))
    sampler, expected = run.sampler(), shares(np.array([len(dataset.train) for dataset in run.datasets]))
    counts = Counter(sampler.draw(step)[0] for step in range(500))
    np.testing.assert_allclose(
        [counts[index] / 500 for index in range(3)], expected / expected.sum(), atol=0.01
    )


def drawn(probabilities, steps, start=0):
    sampler = BatchSampler(0, [], [], probabilities / probabilities.sum())
    return np.array([sampler.draw(step) for step in range(start, start + steps)]).T


@pytest.mark.parametrize("steps", [2_000, 200_000])
@pytest.mark.parametrize(
    "weights",
    [
        np.r_[np.full(100, 1.0), np.full(900, 0.5 / 900)],
        1 / np.arange(1, 1001) ** 2,
        np.ones(1000),
        np.ones(6000),
    ],
)
def test_each_of_very_many_datasets_gets_its_share(weights, steps):
    datasets, turns = drawn(weights, steps)
    counts, expected = np.bincount(datasets, minlength=len(weights)), steps * weights / weights.sum()
    assert (abs(counts - expected) <= 1 + 3 * np.sqrt(expected)).all()
    assert abs(counts[100:].sum() - expected[100:].sum()) <= 1 + 3 * np.sqrt(expected[100:].sum())
    for dataset in (0, 500):
        assert turns[datasets == dataset].tolist() == list(range(counts[dataset]))
    np.testing.assert_array_equal(drawn(weights, 50, start=steps - 50), [datasets[-50:], turns[-50:]])


def test_a_mixture_that_the_first_release_drew_rightly_keeps_its_order():
    assert drawn(np.array([1.0, 4, 2]), 6, start=100_000).tolist() == [
        [1, 0, 2, 1, 1, 2],
        [57153, 14282, 28565, 57154, 57155, 28566],
    ]


def test_a_wide_dataset_can_take_a_smaller_batch_and_sample_its_variables(tmp_path):
    wide = {"path": write_csv(tmp_path / "wide.csv", waves(300, 862)), "batch_size": 2, "max_variables": 16}
    sampler = run_of(mixed_job(tmp_path, datasets=[wide | {"context": 16, "horizon": 8}])).sampler()
    batches = [sampler.batch(step) for step in range(20)]
    assert {batch["inputs"].shape[::2] for batch in batches} == {(2, 16)}
    assert len(set(np.concatenate([batch["variables"] for batch in batches]))) > 200


def test_ray_data_delivers_the_plan_in_order(tmp_path, ray_session):
    sampler, steps = run_of(mixed_job(tmp_path)).sampler(), range(7, 1100)
    for step, batch in zip(steps, stream(sampler, steps, rank=1, world=2, readers=2), strict=True):
        assert_same(batch, sampler.batch(step, 1, 2))


def test_a_leg_is_let_go_without_waiting_for_the_collector(tmp_path, ray_session, monkeypatch):
    legs, join = [], pa.concat_tables

    def watched(tables):
        legs.append(weakref.ref(table := join(tables)))
        return table

    monkeypatch.setattr(pa, "concat_tables", watched)
    gc.disable()
    try:
        assert sum(1 for _ in stream(run_of(mixed_job(tmp_path)).sampler(), range(300), 0, 1)) == 300
        assert [leg() for leg in legs] == [None] * 3
    finally:
        gc.enable()
