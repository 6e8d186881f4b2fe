import numpy as np
import pytest
from transformers import AutoTokenizer, T5Config, T5Model

from tests.support import run_of, waves, write_csv
from tsloom import UserError
from tsloom.models.registry import model_config
from tsloom.models.text import encoder
from tsloom.models.text.encoder import Encoder
from tsloom.models.text.templates import fill

TEXTS = ["electricity price", "the cost of power on the day-ahead market", "a river's daily flow"]


def test_real_weights_put_like_meanings_together(minilm):
    price, cost, river = Encoder(minilm).encode(TEXTS)[:, 0].astype(float)
    assert price @ cost > 2 * price @ river


@pytest.mark.parametrize("pooling", ["average", "special", "words"])
def test_a_text_is_encoded_the_same_beside_longer_ones(small_encoder, pooling):
    made = Encoder(small_encoder, pooling, words=16)
    np.testing.assert_allclose(made.encode(TEXTS)[0], made._run(TEXTS[:1])[0][0], atol=2e-3)


def test_an_encoder_decoder_gives_its_encoder(small_encoder, tmp_path):
    tokenizer = AutoTokenizer.from_pretrained(small_encoder)
    config = T5Config(vocab_size=len(tokenizer), d_model=8, d_kv=4, d_ff=8, num_layers=1, num_heads=2)
    T5Model(config).save_pretrained(tmp_path)
    tokenizer.save_pretrained(tmp_path)
    assert Encoder(str(tmp_path)).encode(TEXTS).shape == (3, 1, 8)


def test_many_texts_go_through_ray_data_once(small_encoder, ray_session, monkeypatch):
    monkeypatch.setattr(encoder, "MANY_TEXTS", 1)
    texts = [f"text number {number}" for number in range(5)]
    encoded = Encoder(small_encoder).encode(texts, ray_session.map)
    np.testing.assert_allclose(encoded, Encoder(small_encoder)._run(texts)[0], atol=2e-3)
    np.testing.assert_array_equal(Encoder(small_encoder).encode(texts[::-2], pytest.fail), encoded[::-2])


def test_an_encoder_that_cannot_be_loaded_is_an_error(tmp_path):
    with pytest.raises(UserError, match=r"Cannot load model\.encoder"):
        Encoder(str(tmp_path)).encode(TEXTS)


def test_each_window_gets_the_text_of_its_own_context(tmp_path, small_encoder):
    entry = {"path": write_csv(tmp_path / "a.csv", waves()), "context": 24, "horizon": 6}
    entry |= {"description": "Tides {x}.", "variable_descriptions": {"V1": "sea level"}}
    template = "{description} {variable} with {exogenous}, {start} to {end}, {weekday}, mean {mean}"
    model = {
        "kind": "metatst",
        "encoder": small_encoder,
        "metadata": "sample",
        "templates": {"sample": template},
    }
    loader = run_of({"model": model, "datasets": [entry]}).datasets[0].test
    texts, which = fill(template, loader, "a")
    expected = "Tides {x}. sea level with v0, 2024-01-20 03:00 to 2024-01-21 02:00, Sunday, mean 0.0"
    assert texts[which[3, 1]] == expected
    np.testing.assert_array_equal(
        loader.fixed_batch(np.array([9, 3]))["sample_text"][1, 1],
        Encoder(small_encoder).encode([expected])[0],
    )


def test_a_windows_mean_and_deviation_leave_out_missing_values(tmp_path):
    # The train split has mean 0 and deviation 1, so the texts are in the file's units.
    values = np.tile([-1.0, 1.0], 300)
    values[500:560] = np.nan
    values[500:506] = [3, 5, 3, 5, 3, 5]
    entry = {"path": write_csv(tmp_path / "a.csv", waves().assign(v0=values)), "context": 24, "horizon": 6}
    loader = run_of({"model": {"kind": "metatst", "metadata": []}, "datasets": [entry]}).datasets[0].test
    texts, which = fill("{mean} {std}", loader, "a")
    by_first_row = {row: texts[number] for row, number in enumerate(which[:, 0], start=480 - 24)}
    assert [by_first_row[row] for row in (460, 500, 510)] == ["0.0 1.0", "4.0 1.0", "unknown unknown"]


@pytest.mark.parametrize("template", ["{varible}", "{variable.__class__}", "{0}", "{", "{mean:99999999}"])
def test_a_template_takes_only_known_fields(template):
    with pytest.raises(UserError, match=r"model\.templates\.task"):
        model_config({"kind": "metatst", "templates": {"task": template}})
