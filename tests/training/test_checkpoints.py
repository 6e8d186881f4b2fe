import pytest
import torch

from pipeline import UserError
from pipeline.storage import Location
from pipeline.training.checkpoints import Checkpoint, Checkpoints
from pipeline.training.run import State


@pytest.fixture
def checkpoints(tmp_path):
    saved = Checkpoints(Location.of(tmp_path), keep=2)
    for step in (10, 20, 30, 40):
        saved.save(Checkpoint(State(step, best_step=10), {"weight": torch.full((3,), step)}, {}))
    saved.wait()
    return saved


def test_keeps_the_last_few_and_the_best(checkpoints):
    assert checkpoints.steps() == [40, 30, 10]


@pytest.mark.parametrize("file", ["model.safetensors", "optimizer.safetensors", "state.json"])
@pytest.mark.parametrize(
    "damage", [lambda data: data[:-3], lambda data: data[:-1] + b"\x07", lambda data: b""]
)
def test_a_damaged_newest_falls_back_with_a_warning(checkpoints, tmp_path, file, damage):
    path, warnings = tmp_path / "step-00000040" / file, []
    path.write_bytes(damage(path.read_bytes()))
    assert checkpoints.latest(warnings.append).weights["weight"].tolist() == [30] * 3
    assert file in warnings[0]


def test_losing_the_best_one_does_not_lose_the_run(checkpoints, tmp_path):
    (tmp_path / "step-00000010/model.safetensors").unlink()
    warnings = []
    assert checkpoints.latest(warnings.append).state == State(40)
    assert "best" in warnings[0]


def test_a_half_written_one_does_not_count(checkpoints, tmp_path):
    (tmp_path / "step-00000040/state.json").unlink()
    assert checkpoints.latest(pytest.fail).state.step == 30


def test_training_never_restarts_silently_from_nothing(checkpoints, tmp_path):
    for path in tmp_path.glob("*/model.safetensors"):
        path.unlink()
    with pytest.raises(UserError, match="Every checkpoint"):
        checkpoints.latest(print)
