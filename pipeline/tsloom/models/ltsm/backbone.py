"""The first layers of a transformers model, fed with embeddings and without its vocabulary."""

import json
from typing import Any

from tsloom.common.errors import UserError
from tsloom.models.pretrained import loading, pretrained_config, pretrained_model, reader_of

KEY = "model.backbone"
SMALL = {"model_type": "gpt2", "hidden_size": 64, "num_attention_heads": 4, "attn_pdrop": 0.0}
# What the families call their number of layers.
DEPTH_KEYS = ("num_hidden_layers", "n_layer", "n_layers", "num_layers")
# A backbone reads embeddings and generates nothing.
FIXED = {"vocab_size": 1, "use_cache": False} | dict.fromkeys(
    ("pad_token_id", "bos_token_id", "eos_token_id")
)


def architecture_of(name: str | None, given: dict[str, Any], layers: int) -> dict[str, Any]:
    """The whole transformers config, cut to `layers`. A model folder keeps it, and so needs no hub."""
    from huggingface_hub.errors import StrictDataclassError

    if name:
        config = pretrained_config(name, KEY)
        if layers > config.num_hidden_layers:
            raise UserError(f"{name} has {config.num_hidden_layers} layers. Lower model.layers to that.")
    else:
        family = given.get("model_type", SMALL["model_type"])
        config = _config({"model_type": family})
        given = SMALL | given if family == SMALL["model_type"] else given
    for key, value in given.items():
        if not hasattr(config, key):
            raise UserError(f"model.architecture: a {config.model_type} config has no key {key!r}.")
        try:
            setattr(config, key, float(value) if isinstance(getattr(config, key), float) else value)
        except (StrictDataclassError, TypeError, ValueError) as error:
            raise UserError(
                f"model.architecture.{key} cannot be {value!r}: {' '.join(str(error).split())}"
            ) from error
    config.num_hidden_layers = layers
    if getattr(config, "layer_types", None):
        config.layer_types = config.layer_types[:layers]
    values = json.loads(config.to_json_string(use_diff=False))
    return {
        key: value for key, value in values.items() if key not in ("_name_or_path", "transformers_version")
    }


def positions_of(architecture: dict[str, Any]) -> int | None:
    return getattr(_config(architecture), "max_position_embeddings", None)


def random_backbone(architecture: dict[str, Any]) -> Any:
    import torch

    config = _config(architecture | FIXED)
    with loading(config.model_type, "model.architecture") as transformers:
        return _without_vocabulary(transformers.AutoModel.from_config(config, dtype=torch.float32))


def pretrained_backbone(name: str, architecture: dict[str, Any]) -> Any:
    return _without_vocabulary(pretrained_model(name, KEY, _config(architecture)))


def _config(values: dict[str, Any]) -> Any:
    with loading(values["model_type"], "model.architecture") as transformers:
        return transformers.AutoConfig.for_model(**values)


def _without_vocabulary(model: Any) -> Any:
    model = reader_of(model)
    model.set_input_embeddings(None)
    if hasattr(model, "pooler"):
        model.pooler = None
    return model
