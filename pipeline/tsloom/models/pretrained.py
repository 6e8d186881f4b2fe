"""Loading transformers models by hub name or folder. One that cannot be loaded is an error, always."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tsloom.common.errors import UserError
from tsloom.common.retries import retrying
from tsloom.models import hub


def located(name: str) -> str:
    """A folder's absolute path, so that a model folder can name it; a hub name as it is."""
    return str(Path(name).resolve()) if hub.is_folder(name) else name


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
    """The transformers config of the hub model or folder `name`, which the job key `key` gave."""
    folder = hub.file_of(hub.pinned(name, key), hub.CONFIG, key).parent
    with loading(name, key) as transformers:
        return transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False)


def pretrained_tokenizer(name: str, key: str) -> Any:
    """Its tokenizer, padding on the right. Only transformers knows which files that takes."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    repository, revision = hub.split(hub.pinned(name, key))
    options = {"revision": revision, "trust_remote_code": False, "padding_side": "right"}

    def attempt() -> Any:
        try:
            return transformers.AutoTokenizer.from_pretrained(repository, **options)
        except OSError as error:
            if revision is None:
                raise
            # transformers reports some of the hub's faults as missing files, so ask the hub how it is.
            try:
                get_hf_file_metadata(hf_hub_url(repository, hub.CONFIG, revision=revision))
            except Exception as fault:
                raise error from fault
        return transformers.AutoTokenizer.from_pretrained(repository, **options)

    with loading(name, key) as transformers:
        return retrying(attempt, f"The hub model {repository}")


def pretrained_model(name: str, key: str, config: Any = None) -> Any:
    """Safetensors only, so nothing is unpickled. `config` may ask for fewer layers than were saved."""
    import torch

    options = {"dtype": torch.float32, "use_safetensors": True, "output_loading_info": True}
    folder = hub.local_folder(name, key)
    with loading(name, key) as transformers:
        model, report = transformers.AutoModel.from_pretrained(
            folder, config=config, trust_remote_code=False, **options
        )
    if absent := sorted(weight for weight in report["missing_keys"] if not weight.startswith("pooler.")):
        raise UserError(f"{key} {name!r} has no weights for {absent[0]}. Give a complete model.")
    return model


def reader_of(model: Any) -> Any:
    """The part that reads the input: the encoder of an encoder-decoder such as T5, or else all of it."""
    return model.get_encoder() if model.config.is_encoder_decoder else model
