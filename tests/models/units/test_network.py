from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks import plain_units
from tests.support import CPU, TINY, mixed_job, run_of
from tsloom.models.batch import Batch
from tsloom.models.layers.basic import Dropout
from tsloom.models.layers.gaps import Gaps
from tsloom.models.registry import model_config
from tsloom.models.units.block import Block
from tsloom.models.units.layout import Layout
from tsloom.models.units.tokens import ClassEmbeddings
from tsloom.models.units.towers import ClsTower
from tsloom.training.engines.precision import Autocast


def scrambled(module):
    """Many weights start at zero, which would hide mistakes."""
    torch.manual_seed(0)
    for parameter in module.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    return module


def batch_of(inputs, task, length=None, horizon=0, dataset=None):
    size, steps, variables = inputs.shape
    length = torch.tensor(length or [steps] * size)
    padded = bool(length.min() < steps)
    return Batch(task, dataset, inputs, length, torch.arange(variables), padded, variables, horizon, {})


def assert_alike(fast, plain, leaves):
    torch.testing.assert_close(fast, plain, atol=1e-4, rtol=1e-4)
    direction = torch.randn_like(fast)
    gradients = [
        torch.autograd.grad(output, leaves, direction, materialize_grads=True) for output in (fast, plain)
    ]
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-3)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_of(mixed_job(tmp_path_factory.mktemp("units")))


@pytest.fixture
def model(run):
    return scrambled(run.spec.build()).eval()


@pytest.mark.parametrize(("variables", "patches", "with_cls"), [(3, 5, True), (1, 40, False), (2, 1, True)])
def test_the_block_has_the_outputs_and_gradients_of_the_papers_equations(variables, patches, with_cls):
    block = scrambled(Block(model_config(TINY)))
    x = torch.randn(2, variables, 3 + patches + with_cls, 16, requires_grad=True)
    layout = Layout.of(3, patches, torch.tensor([patches] * 2), with_cls=with_cls, padded=False)
    assert_alike(block(x, layout), plain_units.block(block, x, 3, patches), [x, *block.parameters()])


def test_the_cls_tower_has_the_outputs_and_gradients_of_the_papers_equations():
    tower = scrambled(ClsTower(model_config(TINY)))
    x = torch.randn(2, 3, 9, 16, requires_grad=True)
    layout = Layout.of(3, 5, torch.tensor([5, 5]), with_cls=True, padded=False)
    assert_alike(tower(x, layout), plain_units.cls_tower(tower, x), [x, *tower.parameters()])


def test_bf16_gives_every_parameter_nearly_its_fp32_gradient(model):
    inputs = torch.randn(64, 64, 4).cumsum(1)
    batch, gradients = batch_of(inputs.index_fill(1, torch.arange(40, 64), torch.nan), "reconstruct"), []
    for precision in ("fp32", "bf16"):
        model.zero_grad()
        model.loss(Autocast(model, precision)(batch), inputs).backward()
        gradients.append(
            {name: part.grad for name, part in model.named_parameters() if part.grad is not None}
        )
    exact, rounded = gradients
    assert [name for name in exact if (rounded[name] - exact[name]).norm() > 0.1 * exact[name].norm()] == []


def test_training_can_follow_a_prediction_of_the_same_shape(model):
    batch = batch_of(torch.randn(1, 777, 1), "forecast", horizon=3)
    with torch.inference_mode():
        predicted = model(batch)["values"]
    trained = model(batch)["values"]
    trained.sum().backward()
    torch.testing.assert_close(trained, predicted)


@pytest.mark.parametrize("task", ["reconstruct", "forecast", "impute", "anomaly"])
def test_padding_changes_no_result(model, task):
    lengths, inputs = [13, 50, 24], torch.randn(3, 50, 2)
    for window, length in zip(inputs, lengths, strict=True):
        window[: 50 - length] = torch.nan
    together = model(batch_of(inputs, task, lengths, horizon=5))
    for index, length in enumerate(lengths):
        for name, alone in model(batch_of(inputs[index : index + 1, -length:], task, horizon=5)).items():
            padded = together[name][..., index : index + 1, -alone.shape[-2] :, :]
            torch.testing.assert_close(padded, alone, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(("context", "variables", "horizon"), [(1, 1, 1), (30, 5, 17), (16, 2, 1500)])
def test_forecasts_any_shape_in_one_pass(model, context, variables, horizon):
    output = model(batch_of(torch.randn(2, context, variables), "forecast", horizon=horizon))
    assert output["values"].shape == (2, horizon, variables)
    assert output["values"].isfinite().all()
    assert (output["quantiles"].diff(dim=0) >= 0).all()


def test_forecasts_follow_the_level_and_size_of_the_window(model):
    batch = batch_of(torch.randn(2, 32, 2), "forecast", horizon=8)
    moved = model(replace(batch, inputs=5 * batch.inputs + 3))["values"]
    torch.testing.assert_close(moved, 5 * model(batch)["values"] + 3, atol=1e-3, rtol=1e-3)


def test_constant_and_wholly_missing_windows_stay_finite(model):
    inputs = torch.stack([torch.ones(32, 2), torch.full((32, 2), torch.nan)])
    loss = model.loss(model(batch_of(inputs, "reconstruct")), inputs)
    loss.backward()
    assert loss.isfinite()
    assert all(
        parameter.grad.isfinite().all() for parameter in model.parameters() if parameter.grad is not None
    )


def test_pretraining_uses_every_parameter(run, model):
    sampler = run.sampler()
    for step in range(9):
        arrays = sampler.batch(step)
        loader = sampler.loaders[arrays["dataset"].item()]
        output = model.train()(Batch.of(arrays, loader, loader.info.name, CPU))
        model.loss(output, torch.from_numpy(arrays["target"])).backward()
    assert [
        name for name, tensor in model.named_parameters() if tensor.grad is None or not tensor.grad.any()
    ] == []


def test_pretraining_calls_every_linear_layer_as_lora_needs(model):
    uncalled = {layer for layer in model.modules() if isinstance(layer, torch.nn.Linear)}
    for layer in uncalled:
        layer.register_forward_hook(lambda called, *_: uncalled.discard(called))
    model(batch_of(torch.randn(2, 32, 3), "reconstruct"))
    assert not uncalled


def test_a_dropped_offset_leaves_the_zero_shot_model(model):
    batch = replace(
        batch_of(torch.randn(2, 32, 3), "reconstruct"), extras={"uniform": torch.tensor([0.1, 0.9])}
    )
    shared, own = (model.train()(replace(batch, dataset=name))["values"] for name in (None, "table"))
    torch.testing.assert_close(own[0], shared[0])
    assert not torch.allclose(own[1], shared[1], atol=1e-3)


def test_gaps_are_interpolated_by_straight_lines():
    values = torch.tensor([np.nan, 1, np.nan, np.nan, 4, np.nan])
    assert Gaps(~values.isnan()).interpolate(values.nan_to_num()).tolist() == pytest.approx(
        [1, 1, 2, 3, 4, 4]
    )


def test_dropout_keeps_the_mean_and_drops_its_share():
    torch.manual_seed(0)
    dropped = Dropout(0.3)(torch.ones(999, 101))
    assert (dropped == 0).float().mean() == pytest.approx(0.3, abs=0.01)
    assert dropped.mean() == pytest.approx(1, abs=0.02)


def test_averaged_class_embeddings_pick_the_nearest_class_mean(run):
    torch.manual_seed(0)
    info = run.datasets[2].info.but(classes=("a", "b", "c"))
    embeddings, classes = ClassEmbeddings(model_config(TINY), info), torch.arange(30) % 3
    examples, cases = torch.randn(2, 30, 2, 16) + 5
    embeddings.fit({"embedding": examples, "target": classes})
    means = torch.stack([examples[classes == number].mean(0) for number in range(3)])
    nearest = torch.cdist(cases.flatten(1), means.flatten(1)).argmin(1)
    assert embeddings(cases, torch.arange(2)).argmax(1).tolist() == nearest.tolist()
