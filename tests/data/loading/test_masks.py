from dataclasses import replace

import numpy as np
import pytest

from tests.support import TINY, mixed_job, run_of, waves, write_csv
from tsloom.config.job import Masking
from tsloom.data.hashing import mix
from tsloom.data.loading.masks import crop_length, gap_mask, pretraining_mask
from tsloom.data.store.store import MemoryStore
from tsloom.io.series import Series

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


@pytest.mark.parametrize(
    ("span", "gap", "hide", "share"),
    [
        (96, 16, 0.25, 0.25),
        (48, 10, 0.25, 0.25),
        (96, 2, 0.6, 0.6),
        (97, 2, 0.9, 64 / 97),
        (96, 2, 0.75, 62 / 96),
        (96, 48, 0.1, 0.5),
        (18, 16, 0.95, 16 / 18),
    ],
)
def test_whole_separate_gaps_hide_the_nearest_possible_share_on_average(span, gap, hide, share):
    hidden = gap_mask(span, np.arange(3), hide, gap, KEYS)
    assert hidden.mean() == pytest.approx(share, abs=0.01)
    assert hidden.any(1).all()
    assert not hidden[:, [0, -1]].any()
    edges = np.diff(hidden.transpose(0, 2, 1).astype(int))
    assert set(np.flatnonzero(edges == -1) - np.flatnonzero(edges == 1)) == {gap}
    np.testing.assert_array_equal(gap_mask(span, np.array([2]), hide, gap, KEYS[5:9]), hidden[5:9, :, 2:])


@pytest.mark.parametrize(
    ("gap", "hide", "said"),
    [(2, 0.75, "at most 64.6%"), (48, 0.25, "at least 50.0%"), (16, 0.25, ""), (1, 0.75, "")],
)
def test_a_share_that_gaps_cannot_reach_is_reported(tmp_path, capsys, gap, hide, said):
    entry = {"path": write_csv(tmp_path / "a.csv", waves(1000)), "task": "impute", "gap": gap, "hide": hide}
    run_of({"model": TINY, "objective": "supervised", "datasets": [entry]})
    notices = capsys.readouterr().err
    assert said in notices if said else "gaps of" not in notices


def test_changing_masked_values_changes_no_model_input(tmp_path):
    loader, number = run_of(mixed_job(tmp_path)).datasets[0].train, np.array([100])
    before, store = loader.fixed_batch(number), loader.windows.store
    values = store.take("values", np.arange(600))
    values[loader.windows.cut(number).rows[np.isnan(before["inputs"][..., 0])]] += 1000
    changed = MemoryStore(store.schema, Series(["0"], np.array([600]), values))
    after = replace(loader, windows=replace(loader.windows, store=changed)).fixed_batch(number)
    assert np.nanmax(after["target"]) > 100
    for name in before.keys() - {"target"}:
        np.testing.assert_array_equal(after[name], before[name])


def test_a_jobs_masking_decides_its_training_and_validation_batches(tmp_path):
    job = mixed_job(tmp_path, masking={"crop": [1, 1], "right": [0.25, 0.25], "right_share": 1})
    sizes = {"context": 24, "horizon": 8}
    run = run_of(job, datasets=[job["datasets"][1] | sizes, {"path": "synthetic://1", **sizes}])
    batches = [*map(run.sampler().batch, range(8))]
    batches += [dataset.validation.fixed_batch(np.arange(4)) for dataset in run.datasets]
    for batch in batches:
        assert batch["inputs"].shape[1] == 32
        assert (np.isnan(batch["inputs"][..., 0]) == (np.arange(32) >= 24)).all()


def test_score_visible_is_the_share_of_batches_that_score_what_they_show():
    job = {"datasets": [{"path": "synthetic://1"}], "masking": {"score_visible": 0.25}}
    sampler, whole = run_of(job, **{"train.batch_size": 2}).sampler(), []
    for batch in map(sampler.batch, range(200)):
        hidden, scored = np.isnan(batch["inputs"]), ~np.isnan(batch["target"])
        assert scored.all() or (scored == hidden).all()
        whole.append(scored.all())
    assert 0.15 < np.mean(whole) < 0.35
