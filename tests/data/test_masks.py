from dataclasses import replace

import numpy as np

from pipeline.config.job import Masking
from pipeline.data.chance import mix
from pipeline.data.masks import crop_length, gap_mask, pretraining_mask
from pipeline.data.store import MemoryStore
from pipeline.readers.series import Series
from tests.support import mixed_job, run_of

KEYS = mix(np.arange(400))


def test_crops_cover_half_to_all_of_the_window():
    assert {crop_length(192, 16, Masking(), key[None]) for key in KEYS} == set(range(96, 193, 16))


def test_pretraining_hides_70_to_80_percent_in_whole_patches_by_both_schemes():
    patches = pretraining_mask(np.full(400, 320), 320, 16, Masking(), KEYS, KEYS).reshape(400, 20, 16)
    assert (patches.all(2) == patches.any(2)).all()
    hidden = patches[..., 0]
    assert set(hidden.sum(1)) == {14, 15, 16}
    assert 0.4 < (np.diff(hidden.astype(int)) >= 0).all(1).mean() < 0.6


def test_padding_changes_no_mask_and_a_patch_stays_visible():
    length = np.full(400, 20)
    short, padded = (pretraining_mask(length, span, 8, Masking(), KEYS, KEYS) for span in (20, 64))
    np.testing.assert_array_equal(short, padded[:, -20:])
    assert (~short).any(1).all()


def test_gaps_have_the_length_and_share_asked_for():
    assert abs(gap_mask(96, np.arange(3), 0.25, 1, KEYS).mean() - 0.25) < 0.01
    edges = np.diff(
        np.pad(gap_mask(128, np.arange(3), 0.25, 16, KEYS).astype(int), ((0, 0), (1, 1), (0, 0))), axis=1
    )
    starts, ends = (np.argwhere(edges.transpose(0, 2, 1) == sign)[:, 2] for sign in (1, -1))
    assert set(ends - starts) == {16}
    assert len(starts) == 400 * 3 * 2


def test_changing_masked_values_changes_no_model_input(tmp_path):
    feed, number = run_of(mixed_job(tmp_path)).datasets[0].train, np.array([100])
    before, store = feed.fixed_batch(number), feed.windows.store
    values = store.take("values", np.arange(600))
    values[feed.windows.cut(number).rows[np.isnan(before["inputs"][..., 0])]] += 1000
    changed = MemoryStore(store.schema, Series(["0"], np.array([600]), values))
    after = replace(feed, windows=replace(feed.windows, store=changed)).fixed_batch(number)
    assert np.nanmax(after["target"]) > 100
    for name in before.keys() - {"target"}:
        np.testing.assert_array_equal(after[name], before[name])


def test_a_jobs_masking_decides_its_training_and_validation_batches(tmp_path):
    job = mixed_job(tmp_path, masking={"crop": [1, 1], "right": [0.25, 0.25], "right_share": 1})
    sizes = {"context": 24, "horizon": 8}
    run = run_of(job, datasets=[job["datasets"][1] | sizes, {"path": "synthetic://1", **sizes}])
    batches = [*map(run.plan().batch, range(8))]
    batches += [dataset.validation.fixed_batch(np.arange(4)) for dataset in run.datasets]
    for batch in batches:
        assert batch["inputs"].shape[1] == 32
        assert (np.isnan(batch["inputs"][..., 0]) == (np.arange(32) >= 24)).all()
