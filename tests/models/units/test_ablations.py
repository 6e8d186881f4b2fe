"""The variants of the paper's appendix."""

import json

import pytest
import torch

import tsloom
from tests.support import CPU, mixed_job, run_of, train_here
from tsloom.models.batch import Batch
from tsloom.training.setup import starting_model

# Each variant, and what the names of the weights that it lacks hold.
VARIANTS = [
    ({"model.prompts": 0}, "prompt"),
    ({"model.shared_prompts": True}, "of_table.prompt"),
    ({"model.without": "time_attention"}, ".time."),
    ({"model.without": "variable_attention"}, ".variable."),
    ({"model.without": "ffn"}, ".ffn."),
    ({"model.without": "dylinear"}, "mix_patches"),
    ({"model.without": "gates"}, ".gate."),
]


@pytest.mark.parametrize(("change", "part"), VARIANTS, ids=[part for _, part in VARIANTS])
def test_a_variant_lacks_its_part_and_trains_all_the_rest(tmp_path, change, part):
    job = mixed_job(tmp_path)
    assert any(part in name for name in run_of(job).spec.build().state_dict())
    run = run_of(job, **change)
    model, sampler = starting_model(run), run.sampler()
    assert not any(part in name for name in model.state_dict())
    for arrays in map(sampler.batch, range(6)):
        loader = sampler.loaders[arrays["dataset"].item()]
        output = model(Batch.of(arrays, loader, loader.info.name, CPU))
        model.loss(output, torch.from_numpy(arrays["target"])).backward()
    assert [name for name, tensor in model.named_parameters() if tensor.grad is None] == []


def test_a_model_without_prompts_learns_and_can_be_given_some(pretrained, tmp_path):
    changes = {"model.prompts": 0, "train.steps": 40, "train.lr": 0.01, "objective": "supervised"}
    run = train_here(mixed_job(tmp_path, **changes))
    scores = json.loads((run.folder / "metrics.json").read_bytes())["datasets"]["table"]
    assert scores["validation"]["mse"] < 0.7 * scores["validation_before"]["mse"]
    for base, prompts in ((run.folder.uri, 2), (str(pretrained), 0)):
        job = mixed_job(tmp_path, output=str(tmp_path / str(prompts)), model={"prompts": prompts})
        adapted = tsloom.load(train_here(job, adapt={"model": base}).folder.uri)
        assert hasattr(adapted.network.tokens, "prompt") == bool(prompts)
