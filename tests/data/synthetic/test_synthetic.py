import numpy as np
import pytest

from tests.support import mixed_job, run_of
from tsloom import UserError
from tsloom.data.synthetic.cycles import generate


def plan_of(folder, **settings):
    job = mixed_job(folder, **{"datasets.0.mixup": 0.5} | settings)
    job["datasets"][1:] = [{"path": "synthetic://3", "context": 48, "horizon": 16}]
    return run_of(job).sampler()


def test_generated_series_are_finite_varied_and_often_correlated():
    series = generate(np.arange(300), 256, 2)
    assert np.isfinite(series).all()
    assert 0.7 < series.std() < 1.3
    centred = (series - series.mean(1, keepdims=True)) / series.std(1, keepdims=True)
    correlations = (centred[..., 0] * centred[..., 1]).mean(1)
    assert 0.1 < (np.abs(correlations) > 0.5).mean() < 0.7
    assert 0.1 < ((centred[:, 24:] * centred[:, :-24]).mean(1) > 0.6).mean() < 0.7


def test_synthetic_data_and_mixup_follow_the_seed_and_not_the_number_of_ranks(tmp_path):
    sampler, other = plan_of(tmp_path), plan_of(tmp_path, seed=1)
    assert {sampler.draw(step)[0] for step in range(4)} == {0, 1}
    for step in range(4):
        whole = sampler.batch(step)["target"]
        np.testing.assert_array_equal(
            whole, np.concatenate([sampler.batch(step, rank, 3)["target"] for rank in range(3)])
        )
        assert not np.array_equal(whole, other.batch(step)["target"])


def test_mixup_blends_its_share_of_training_windows_and_no_others(tmp_path):
    mixed, plain = (
        plan_of(tmp_path, **{"datasets.0.mixup": share, "train.batch_size": 200}) for share in (0.5, 0)
    )
    step = next(step for step in range(2) if mixed.draw(step)[0] == 0)
    changed = np.nan_to_num(mixed.batch(step)["target"] - plain.batch(step)["target"]).any((1, 2))
    assert 0.4 < changed.mean() < 0.6
    np.testing.assert_array_equal(
        *(sampler.loaders[0].fixed_batch(np.arange(9))["target"] for sampler in (mixed, plain))
    )


def test_a_ratio_is_not_claimed_for_synthetic_data(capsys):
    (dataset,) = run_of({"datasets": [{"path": "synthetic://1", "ratio": 0.05}]}).datasets
    assert dataset.train.options.ratio == 1
    assert "`ratio` and `split` do not apply" in " ".join(capsys.readouterr().err.split())


def test_a_malformed_synthetic_path_is_refused():
    with pytest.raises(UserError, match="synthetic://N"):
        run_of({"datasets": [{"path": "synthetic://many"}]})
