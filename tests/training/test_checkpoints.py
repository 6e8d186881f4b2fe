import itertools

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tsloom import UserError
from tsloom.common.storage import Location
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.training import shards
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.run import State
from tsloom.training.shards import Shard


def held(value=0.0):
    return [
        Shard("model", "weight", (3,), torch.full((3,), float(value))),
        Shard("optimizer", "momentum_buffer.weight", (3,), torch.full((3,), -float(value))),
    ]


@pytest.fixture
def checkpoints(tmp_path):
    saved = Checkpoints(Location.of(tmp_path), keep=2)
    for step in (10, 20, 30, 40):
        saved.save(State(step, best_step=10), held(step))
    saved.wait()
    return saved


def test_keeps_the_last_few_and_the_best(checkpoints):
    assert checkpoints.steps() == [40, 30, 10]


@pytest.mark.parametrize("file", ["model-0.safetensors", "optimizer-0.safetensors", "state.json"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-3],
        lambda data: data[:-1] + b"\x07",
        lambda data: b"",
        lambda data: b"\xff" * 8 + data[8:],
    ],
)
def test_a_damaged_newest_falls_back_with_a_warning(checkpoints, tmp_path, file, damage):
    path, warnings, loaded = tmp_path / "step-00000040" / file, [], held()
    path.write_bytes(damage(path.read_bytes()))
    assert checkpoints.restore(loaded, warnings.append).step == 30
    assert [shard.values.tolist() for shard in loaded] == [[30] * 3, [-30] * 3]
    assert file in warnings[0]


def test_losing_the_best_one_does_not_lose_the_run(checkpoints, tmp_path):
    (tmp_path / "step-00000010/model-0.safetensors").unlink()
    warnings = []
    assert checkpoints.restore(held(), warnings.append) == State(40)
    assert "best" in warnings[0]


def test_a_half_written_one_does_not_count(checkpoints, tmp_path):
    (tmp_path / "step-00000040/state.json").unlink()
    assert checkpoints.restore(held(), pytest.fail).step == 30


def test_training_never_restarts_silently_from_nothing(checkpoints, tmp_path):
    for path in tmp_path.glob("*/model-0.safetensors"):
        path.unlink()
    with pytest.raises(UserError, match="Every checkpoint"):
        checkpoints.restore(held(), print)


def test_a_tensor_that_the_checkpoint_lacks_is_not_left_as_it_was(checkpoints):
    with pytest.raises(UserError, match="Every checkpoint"):
        checkpoints.restore([*held(), Shard("model", "other", (1,), torch.zeros(1))], print)


cuts = st.lists(st.integers(0, 100), max_size=5).map(
    lambda inner: list(itertools.pairwise([0, *sorted(inner), 100]))
)


@given(cuts, cuts)
def test_ranks_cut_one_way_read_what_ranks_cut_another_way_wrote(tmp_path_factory, writers, readers):
    def shards_of(whole, low, high):
        return [
            Shard("model", "same", (100,), whole.clone()),
            Shard("optimizer", "cut", (10, 10), whole[low:high].clone(), low, "own"),
        ]

    folder, whole, digests = Location.of(tmp_path_factory.mktemp("cut")), torch.arange(1.0, 101), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "LEAST_FILE_BYTES", 130)
        for rank, cut in enumerate(writers):
            files = shards.snapshot(shards_of(whole, *cut), ProcessGroup(rank, len(writers)))
            assert not files.keys() & digests.keys()
            digests |= {name: shards.write_file(folder, name, file) for name, file in files.items()}
    for rank, (low, high) in enumerate(readers):
        same, cut = loaded = shards_of(torch.zeros(100), low, high)
        shards.fill(loaded, folder, digests, rank)
        assert torch.equal(same.values, whole) and torch.equal(cut.values, whole[low:high])
