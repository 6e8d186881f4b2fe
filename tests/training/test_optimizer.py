import pytest
import torch

import tsloom
from tests.support import mixed_job, run_of
from tsloom.config.job import Train
from tsloom.training.optimizer import Muon
from tsloom.training.schedule import learning_rate


def test_muon_moves_matrices_as_torchs_does_and_the_rest_as_adamw():
    torch.manual_seed(0)
    start = [torch.randn(shape) for shape in ((12, 30), (12, 30), (30, 12), (5,))]
    ours, theirs = ([torch.nn.Parameter(tensor.clone()) for tensor in start] for _ in range(2))
    settings = {"lr": 0.01, "weight_decay": 0.1}
    optimizers = [
        Muon([{"params": ours[:3], "muon": True}, {"params": ours[3:], "muon": False}], **settings),
        torch.optim.Muon(theirs[:3], adjust_lr_fn="match_rms_adamw", **settings),
        torch.optim.AdamW(theirs[3:], **settings),
    ]
    for _ in range(5):
        for one, other in zip(ours, theirs, strict=True):
            one.grad = torch.randn_like(one)
            other.grad = one.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    assert ours[3].equal(theirs[3])
    # torch's rounds to bf16.
    for first, one, other in zip(start, ours, theirs, strict=True):
        assert (one - other).norm() < 0.03 * (other - first).norm()


def test_muon_is_refused_where_zero_would_split_its_matrices(tmp_path):
    with pytest.raises(tsloom.UserError, match="Muon needs whole matrices"):
        run_of(mixed_job(tmp_path, **{"train.optimizer": "muon", "cluster.zero": 1}))


def test_the_linear_schedule_holds_and_then_falls_to_zero():
    train = Train(steps=100, lr=1, warmup=2, schedule="linear")
    assert [learning_rate(train, step) for step in (0, 30, 65, 100)] == pytest.approx([0.5, 1, 0.5, 0])
