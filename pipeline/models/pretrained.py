"""Loading transformers models by hub name or folder. One that cannot be loaded is an error, always."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.errors import UserError


def located(name: str) -> str:
    """A folder's absolute path, so that a model folder can name it; a hub name as it is."""
    return str(Path(name).resolve()) if Path(name).is_dir() else name


@contextmanager
def loading(name: str, key: str) -> Iterator[Any]:
    """Gives the transformers module, quiet, and turns its failures to load `name` into a message."""
    import transformers
    from safetensors import SafetensorError

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        yield transformers
    except (OSError, ValueError, RuntimeError, SafetensorError) as error:
        reason = str(error).partition("\n")[0]
        raise UserError(
            f"Cannot load {key} {name!r}: {reason} Give a hub name that can be reached, "
            "or a folder written by save_pretrained."
        ) from error


def pretrained_config(name: str, key: str) -> Any:
    with loading(name, key) as transformers:
        return transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)


def pretrained_model(name: str, key: str, config: Any = None) -> Any:
    """Safetensors only, so nothing is unpickled. `config` may ask for fewer layers than were saved."""
    import torch

    with loading(name, key) as transformers:
        model, report = transformers.AutoModel.from_pretrained(
            name,
            config=config,
            dtype=torch.float32,
            use_safetensors=True,
            trust_remote_code=False,
            output_loading_info=True,
        )
    if absent := sorted(weight for weight in report["missing_keys"] if not weight.startswith("pooler.")):
        raise UserError(f"{key} {name!r} has no weights for {absent[0]}. Give a complete model.")
    return model
