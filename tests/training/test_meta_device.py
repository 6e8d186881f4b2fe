"""Forward and backward of every model and task on torch's meta device, which stands in for a GPU."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tests.models.test_forecasters import MODELS, SIZES
from tests.support import TINY, run_of, waves, write_csv, write_ts
from tsloom.config.tasks import TASKS
from tsloom.models.batch import Batch, to_device
from tsloom.models.registry import KINDS
from tsloom.training.memory import META, meta_tracing
from tsloom.training.setup import starting_model

pytestmark = pytest.mark.slow

VARIANTS = MODELS | {"units": TINY} | {name: TINY | {"variant": name} for name in ("anchored", "lookback")}
CASES = [
    (name, objective) for name, model in VARIANTS.items() for objective in KINDS[model["kind"]].objectives
]


class OneDevice(TorchDispatchMode):
    """The meta device lets some CPU operands pass. CUDA takes only scalars, and copies."""

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        tensors = [
            item for item in tree_leaves((arguments, keywords)) if torch.is_tensor(item) and item.dim()
        ]
        assert len({tensor.device for tensor in tensors}) < 2, f"{operation} has an operand on the CPU"
        return operation(*arguments, **keywords or {})


def test_every_kind_of_model_is_here():
    assert {model["kind"] for model in VARIANTS.values()} == set(KINDS)


def test_a_tensor_left_on_the_cpu_is_caught():
    with pytest.raises(AssertionError, match="on the CPU"), OneDevice():
        torch.ones(2, 2, device=META)[torch.arange(2)]


@pytest.mark.parametrize(("name", "objective"), CASES)
def test_no_tensor_is_left_on_the_cpu(tmp_path, small_encoder, name, objective):
    config, table = KINDS[VARIANTS[name]["kind"]], write_csv(tmp_path / "table.csv", waves(400, variables=3))
    entries = {task: {"path": table, "context": 40} for task in TASKS} | {
        "forecast": {"path": table, "description": "Waves.", "covariates": "v2", **SIZES},
        "classify": {"path": write_ts(tmp_path / "cases.ts")},
    }
    model = VARIANTS[name] | ({"encoder": small_encoder} if "encoder" in config.model_fields else {})
    datasets = [entries[task] | {"name": task, "task": task} for task in config.tasks]
    run = run_of({"model": model, "objective": objective, "datasets": datasets, "output": str(tmp_path)})
    network, sampler = starting_model(run).to(META), run.sampler()
    batches = {int(arrays["dataset"][0]): arrays for arrays in map(sampler.batch, range(4 * len(datasets)))}
    assert len(batches) == len(datasets)
    for place, arrays in batches.items():
        train, test = run.datasets[place].train, run.datasets[place].test
        batch, target = Batch.of(arrays, train, train.info.name, META), to_device(arrays["target"], META)
        tested = Batch.of(test.fixed_batch(test.numbers(2)), test, test.info.name, META)
        with meta_tracing(), OneDevice():
            network.loss(network.train()(batch), target).backward()
            assert all(output.is_meta for output in network.eval()(tested).values())
    assert any(parameter.grad is not None for parameter in network.parameters())
