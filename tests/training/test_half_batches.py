import pytest
import torch

import tsloom
from tests.support import CPU, SINGLE_PROCESS, TINY, mixed_job, run_of, waves, write_csv
from tsloom.common.storage import Location
from tsloom.models.batch import Batch
from tsloom.models.folder import read_weights
from tsloom.training.engines.plain import Engine
from tsloom.training.setup import starting_model


@pytest.fixture
def two_threads():
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(1)


def gradients(run, step, least_work):
    engine = Engine(starting_model(run), run.job, SINGLE_PROCESS, CPU)
    engine.model.least_split_work, sizes = least_work, []
    engine.model.register_forward_pre_hook(lambda _, given: sizes.append(len(given[0].inputs)))
    arrays = run.sampler().batch(step)
    loader = run.datasets[arrays["dataset"].item()].train
    loss = engine.loss(Batch.of(arrays, loader, loader.info.name, CPU), torch.from_numpy(arrays["target"]))
    (3 * loss).backward()
    engine.close()
    return sorted(sizes), torch.cat([loss[None], *(one.grad.flatten() for one in engine.trainable.values())])


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["masked", "supervised"])
@pytest.mark.parametrize("variant", ["paper", "anchored"])
def test_two_unequal_halves_give_the_whole_batchs_gradients(tmp_path, two_threads, variant, objective):
    run = run_of(
        mixed_job(tmp_path, objective=objective, **{"model.variant": variant, "train.batch_size": 7})
    )
    for step in range(3):
        (halves, split), (one, whole) = gradients(run, step, 0), gradients(run, step, torch.inf)
        assert (halves, one) == ([3, 4], [7])
        torch.testing.assert_close(split, whole, atol=1e-5, rtol=1e-3)
        assert split.equal(gradients(run, step, 0)[1])
    assert torch.get_num_threads() == 2


def test_dropout_keeps_a_batch_whole(tmp_path, two_threads):
    assert gradients(run_of(mixed_job(tmp_path, **{"model.dropout": 0.1})), 0, 0)[0] == [6]


def test_deepspeed_learns_the_same_from_halves(tmp_path, ray_session):
    entry = {"path": write_csv(tmp_path / "wide.csv", waves(1000, 8)), "context": 96, "horizon": 96}
    train = {"steps": 2, "batch_size": 16, "accumulate": 2, "precision": "fp32"}
    job = {
        "model": TINY | {"width": 64},
        "datasets": [entry],
        "train": train | {"validation_windows": 4, "test_windows": 0, "export": "last"},
    }
    clusters = {"halves": {"threads": 2, "engine": "deepspeed"}, "whole": {"threads": 1, "engine": "torch"}}
    halves, whole = (
        read_weights(Location.of(tsloom.train(job | {"output": str(tmp_path / name), "cluster": one}).model))
        for name, one in clusters.items()
    )
    torch.testing.assert_close(halves, whole, atol=2e-4, rtol=0)
