import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from transformers import (
    AutoModel,
    AutoTokenizer,
    BartConfig,
    BartModel,
    GPT2Config,
    GPT2LMHeadModel,
    PhiConfig,
    PhiForCausalLM,
    T5Config,
    T5Model,
)

import tsloom
from tests.support import exported, later, run_of, train_here, waves, write_csv, write_tsf
from tsloom.data.mapping import in_process
from tsloom.models.ltsm import prompts
from tsloom.training.setup import starting_model

pytestmark = pytest.mark.slow

TOKENS = {"vocab_size": 50, "bos_token_id": 0, "eos_token_id": 0}
MAKERS = {
    "gpt2": lambda: GPT2LMHeadModel(GPT2Config(n_embd=16, n_layer=4, n_head=2, **TOKENS)),
    "phi": lambda: PhiForCausalLM(
        PhiConfig(hidden_size=16, intermediate_size=32, num_hidden_layers=4, num_attention_heads=2, **TOKENS)
    ),
    "t5": lambda: T5Model(T5Config(d_model=16, d_kv=8, d_ff=32, num_layers=4, num_heads=2, **TOKENS)),
    "bart": lambda: BartModel(BartConfig(d_model=16, encoder_layers=4, decoder_layers=1, **TOKENS)),
}


@pytest.fixture
def job(tmp_path):
    datasets = [{"path": write_csv(tmp_path / "a.csv", waves(300, variables=3)), "context": 32, "horizon": 8}]
    train = {
        "steps": 2,
        "batch_size": 4,
        "precision": "fp32",
        "export": "last",
        "validation_windows": 4,
        "test_windows": 4,
    }
    return {
        "output": str(tmp_path / "run"),
        "model": {"kind": "ltsm", "layers": 2},
        "datasets": datasets,
        "train": train,
    }


def saved(family, folder):
    MAKERS[family]().save_pretrained(folder / family)
    return str(folder / family)


@pytest.mark.parametrize("family", ["gpt2", "phi", "minilm"])
def test_the_loaded_layers_are_the_saved_ones_without_the_vocabulary(job, tmp_path, request, family):
    folder = request.getfixturevalue(family) if family == "minilm" else saved(family, tmp_path)
    whole = AutoModel.from_pretrained(folder)
    ours = starting_model(run_of(job, **{"model.backbone": folder})).backbone.state_dict()
    torch.testing.assert_close(ours, {name: whole.state_dict()[name] for name in ours}, rtol=0, atol=0)
    assert {part for name in ours for part in name.split(".") if part.isdigit()} == {"0", "1"}
    assert all(len(tensor) != whole.config.vocab_size for tensor in ours.values())


@pytest.mark.parametrize("family", ["gpt2", "phi"])
@pytest.mark.parametrize("paradigm", ["scratch", "full", "lora", "frozen"])
def test_paradigms(job, tmp_path, family, paradigm):
    folder = saved(family, tmp_path)
    original = AutoModel.from_pretrained(folder).state_dict()
    run = train_here(
        job, **{"model.backbone": folder, "model.paradigm": paradigm, "model.checkpointing": True}
    )
    ours = {
        name.removeprefix("backbone."): tensor
        for name, tensor in exported(run).items()
        if name.startswith("backbone.")
    }
    distances = {name: (tensor - original[name]).abs().max() for name, tensor in ours.items()}
    moved = {name for name in ours if distances[name] > 0}
    assert (max(distances.values()) > 0.05) == (paradigm == "scratch")
    if paradigm == "lora":
        assert moved == {name for name in ours if ours[name].dim() == 2 and "wpe" not in name}
    assert bool(moved) == (paradigm != "frozen")
    shutil.rmtree(folder)
    assert len(tsloom.predict(run.folder.uri, job["datasets"][0]["path"])) == 3 * 8


@pytest.mark.parametrize("family", ["t5", "bart"])
def test_an_encoder_decoder_lends_its_encoder(job, tmp_path, family):
    folder = saved(family, tmp_path)
    original = AutoModel.from_pretrained(folder).get_encoder().state_dict()
    run = train_here(job, **{"model.backbone": folder, "model.paradigm": "frozen"})
    model = tsloom.load(run.folder.uri)
    ours = model.network.backbone.state_dict()
    torch.testing.assert_close(ours, {name: original[name] for name in ours}, rtol=0, atol=0)
    assert model.predict(job["datasets"][0]["path"]).forecast.notna().sum() == 3 * 8


def test_weights_that_cannot_be_loaded_are_an_error(job, tmp_path):
    folder = saved("gpt2", tmp_path)
    (tmp_path / "gpt2/model.safetensors").unlink()
    for backbone in (folder, str(tmp_path / "absent")):
        with pytest.raises(tsloom.UserError, match=r"Cannot load model\.backbone"):
            run_of(job, **{"model.backbone": backbone})
    shutil.copy(f"{saved('phi', tmp_path)}/model.safetensors", folder)
    with pytest.raises(tsloom.UserError, match="has no weights for"):
        run_of(job, **{"model.backbone": folder})
    with pytest.raises(tsloom.UserError, match="needs trained weights"):
        run_of(job, **{"model.paradigm": "lora"})


def test_an_ordinary_series_has_all_133_features():
    features = prompts.features_of(waves(500).v0.to_numpy(), prompts.EXTRACTORS)
    assert features.shape == (133,)
    assert np.isfinite(features).all()


@pytest.mark.parametrize(
    "signal", [[], [1.0], [1, 2], [3.0] * 100, [np.nan] * 50, [1, np.nan, np.nan, 5] * 20]
)
def test_prompts_are_finite_for_short_constant_and_gappy_series(signal):
    """What can be measured is, and only the rest becomes 0."""
    features = prompts.features_of(np.array(signal, float), prompts.EXTRACTORS)
    prompt, seen = prompts.standardised(features, np.zeros(133), np.ones(133)), pd.Series(signal, dtype=float)
    names = [name for name, _, size in prompts.EXTRACTORS for _ in range(size)]
    expected = seen.interpolate().agg(["mean", "max"]).fillna(0).tolist()
    assert [prompt[names.index(name)] for name in ("calc_mean", "calc_max")] == pytest.approx(expected)
    assert np.isfinite(prompt).all()


def test_a_known_dataset_keeps_its_prompt_and_new_data_gets_its_own(job):
    model, short = tsloom.load(train_here(job).folder.uri), waves(300, variables=3).tail(32)
    assert np.array(model.spec.config.learnt["prompts"]["a"]).shape == (1, 3, 133)
    np.testing.assert_allclose(
        model.predict(short).forecast,
        model.predict(job["datasets"][0]["path"]).forecast,
        rtol=1e-4,
        atol=1e-4,
    )
    assert not np.allclose(model.predict(short, dataset="none").forecast, model.predict(short).forecast)


@pytest.mark.parametrize("days", [0, 100], ids=["same times", "later"])
def test_another_file_of_the_same_columns_is_scored_with_its_own_prompt(job, days):
    model, other = tsloom.load(train_here(job).folder.uri), later(waves(300, 3, seed=1, noise=0.5), days)
    own, borrowed = (model.evaluate(other, dataset=name)["mse"] for name in ("none", "a"))
    assert model.evaluate(other)["mse"] == pytest.approx(own, rel=1e-6)
    assert own != pytest.approx(borrowed, rel=1e-4)


def test_the_papers_text_prompt_is_the_backbones_own_token_embeddings(job, small_encoder):
    keys = {
        "kind": "ltsm",
        "layers": 1,
        "backbone": small_encoder,
        "prompt": "tokens",
        "template": "the load",
    }
    run = train_here(job, model=keys)
    ids = AutoTokenizer.from_pretrained(small_encoder)("the load")["input_ids"]
    model, fed = tsloom.load(run.folder.uri), []
    model.network.backbone.register_forward_pre_hook(
        lambda _, __, keywords: fed.append(keywords["inputs_embeds"]), with_kwargs=True
    )
    model.predict(job["datasets"][0]["path"])
    table = AutoModel.from_pretrained(small_encoder).wte.weight
    torch.testing.assert_close(fed[0][0, : len(ids)], table[ids], atol=1e-4, rtol=0)
    with pytest.raises(tsloom.UserError, match="needs the vocabulary"):
        run_of(job, **{"model.prompt": "tokens"})


def test_checkpointing_reaches_the_backbone(job):
    def saved_for_backward(checkpointing):
        model, sizes = starting_model(run_of(job, **{"model.checkpointing": checkpointing})), []
        with torch.autograd.graph.saved_tensors_hooks(lambda tensor: sizes.append(tensor.numel()), id):
            model.backbone(inputs_embeds=torch.randn(2, 20, 64, requires_grad=True))
        return sum(sizes)

    assert saved_for_backward(True) < saved_for_backward(False) / 2


def test_a_model_of_one_signal_has_zero_prompts_until_it_is_adapted_to_several(job, tmp_path, capsys):
    one = job["datasets"][0] | {"path": write_csv(tmp_path / "one.csv", waves(300, variables=1, seed=1))}
    base = train_here(job, datasets=[one], output=str(tmp_path / "base"))
    assert "every prompt is zeros" in capsys.readouterr().err
    stored = tsloom.load(base.folder.uri).spec
    unseen = stored.configure(run_of(job).datasets[0].test, None)
    assert not unseen.fixed_batch(np.arange(1))["prompt"].any()

    adapted = run_of(job, adapt={"model": base.folder.uri})
    assert "now measured" in capsys.readouterr().err
    kept = adapted.spec.config.learnt["prompts"]
    assert kept["a"] == run_of(job).spec.config.learnt["prompts"]["a"]
    assert np.std(kept["a"]) > 0.5
    assert not np.any(kept["one"])


def test_adapting_keeps_the_statistics_of_a_model_of_several_signals(job, tmp_path):
    base = train_here(job, output=str(tmp_path / "base"))
    other = job["datasets"][0] | {"path": write_csv(tmp_path / "b.csv", waves(300, seed=1))}
    learnt = run_of(job, datasets=[other], adapt={"model": base.folder.uri}).spec.config.learnt
    assert all(learnt[key] == base.spec.config.learnt[key] for key in ("prompt_mean", "prompt_std"))


def test_prompts_computed_with_ray_equal_those_computed_here(job, tmp_path, ray_session, monkeypatch):
    job["datasets"][0]["path"] = write_tsf(tmp_path / "many.tsf", [100 + number for number in range(5)])
    history = run_of(job, **{"model.prompt": "none"}).datasets[0].train.history
    here = prompts.measure(history, 1, prompts.EXTRACTORS, in_process)
    monkeypatch.setenv("TSLOOM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(prompts, "MANY_SIGNALS", 1)
    monkeypatch.setattr(prompts, "CHUNK_SIGNALS", 3)
    np.testing.assert_allclose(
        prompts.measure(history, 1, prompts.EXTRACTORS, ray_session.map), here, rtol=1e-6, atol=1e-9
    )
    np.testing.assert_allclose(
        prompts.measure(history, 1, prompts.EXTRACTORS, pytest.fail), here, rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize("architecture", [{"n_embed": 8}, {"n_embd": "wide"}, {"model_type": "gpt"}])
def test_a_wrong_architecture_is_named(job, architecture):
    with pytest.raises(tsloom.UserError, match=r"model\.architecture"):
        run_of(job, **{"model.architecture": architecture})
