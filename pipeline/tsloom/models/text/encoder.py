"""The frozen text encoder. It is a data stage: each distinct text is encoded once, and cached."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import safetensors.numpy
from safetensors import safe_open

from tsloom.common.console import notice, warn
from tsloom.common.storage import Location, cache_folder, digest
from tsloom.data.mapping import Mapper, in_process
from tsloom.models.device import local_device
from tsloom.models.hub import pinned
from tsloom.models.pretrained import pretrained_config, pretrained_model, pretrained_tokenizer, reader_of

DEFAULT_ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
KEY = "model.encoder"
MAX_TOKENS = 256
CHUNK_TEXTS = 1024
BATCH_TEXTS = 64
# Fewer new texts than this are encoded before Ray could start.
MANY_TEXTS = 4096
_CACHE_VERSION = "2"

Pooling = Literal["average", "special", "words", "embeddings"]
BY_WORD = ("words", "embeddings")


@dataclass(frozen=True)
class Encoder:
    """`special` keeps the CLS token, or a decoder's last; `words` keeps the first `words` tokens.

    `embeddings` gives those tokens' rows of the model's vocabulary table, and runs no layer.
    """

    name: str
    pooling: Pooling = "average"
    words: int = 1

    def __post_init__(self) -> None:
        # The name keys the cache, and tells Ray's workers what to load.
        object.__setattr__(self, "name", pinned(self.name, KEY))

    def width(self) -> int:
        return int(pretrained_config(self.name, KEY).hidden_size)

    def encode(self, texts: Sequence[str], mapper: Mapper = in_process) -> np.ndarray:
        """`[text, token, width]` in float16, with zeros after a text's last token."""
        folder = cache_folder() / "texts" / digest(repr(self), _CACHE_VERSION, *self._files())
        keys = [_key(text) for text in texts]
        known = _cached(folder, set(keys))
        unknown = {text for text, key in zip(texts, keys, strict=True) if key not in known}
        new = sorted(unknown, key=lambda text: (len(text), text))
        chunks = [new[start : start + CHUNK_TEXTS] for start in range(0, len(new), CHUNK_TEXTS)]
        if len(new) >= CHUNK_TEXTS:
            notice(f"Encoding {len(new):,} new texts.")
        encoded = (mapper if len(new) >= MANY_TEXTS else in_process)(self._run, chunks)
        for chunk, (vectors, lengths) in zip(chunks, encoded, strict=True):
            fresh = [_key(text) for text in chunk]
            tensors = {"keys": np.array(fresh, np.uint64), "vectors": vectors, "lengths": lengths}
            Location.of(folder / f"{digest(*chunk)}.safetensors").write(safetensors.numpy.save(tensors))
            known |= zip(fresh, zip(vectors, lengths, strict=True), strict=True)
        if (longest := max(known[key][1] for key in keys)) > self._most:
            remedy = "Raise `model.words`, or shorten" if self.pooling in BY_WORD else "Shorten"
            warn(
                f"Texts of up to {longest} tokens are cut to their first {self._most}. "
                f"{remedy} the template or the `description`."
            )
        return np.stack([known[key][0] for key in keys])

    @property
    def _most(self) -> int:
        return self.words if self.pooling in BY_WORD else MAX_TOKENS

    def _files(self) -> list[str]:
        """What tells one content of a folder from another."""
        files = sorted(Path(self.name).glob("*.*"))
        return [f"{file.name} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files]

    def _run(self, texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The vectors, and each text's whole length in tokens."""
        import torch

        tokenizer, model = _loaded(self.name)
        most, model = self._most, model.to(local_device())
        parts = []
        for start in range(0, len(texts), BATCH_TEXTS):
            batch = list(texts[start : start + BATCH_TEXTS])
            tokens = tokenizer(batch, padding=True, truncation=True, max_length=most, return_tensors="pt")
            tokens = tokens.to(model.device)
            mask = tokens["attention_mask"]
            with torch.no_grad():
                if self.pooling == "embeddings":
                    states = model.get_input_embeddings()(tokens["input_ids"])
                else:
                    states = model(input_ids=tokens["input_ids"], attention_mask=mask).last_hidden_state
            states, lengths = states * mask[..., None], mask.sum(1)
            if self.pooling in BY_WORD:
                parts.append(torch.nn.functional.pad(states, (0, 0, 0, most - states.shape[1])))
            elif self.pooling == "average":
                parts.append(states.sum(1, keepdim=True) / lengths.view(-1, 1, 1))
            else:
                place = 0 if tokenizer.cls_token else lengths - 1
                parts.append(states[torch.arange(len(batch)), place, None])
        whole = np.array([len(ids) for ids in tokenizer(list(texts), verbose=False)["input_ids"]])
        return torch.cat(parts).clamp(-6e4, 6e4).half().cpu().numpy(), whole


def _key(text: str) -> int:
    return int(digest(text)[:16], 16)


def _cached(folder: Path, wanted: set[int]) -> dict[int, tuple[np.ndarray, int]]:
    known: dict[int, tuple[np.ndarray, int]] = {}
    for file in folder.glob("*.safetensors"):
        with safe_open(file, "numpy") as chunk:
            if wanted.intersection(keys := chunk.get_tensor("keys").tolist()):
                entries = zip(chunk.get_tensor("vectors"), chunk.get_tensor("lengths"), strict=True)
                known |= zip(keys, entries, strict=True)
    return known


@lru_cache(maxsize=1)
def _loaded(name: str) -> tuple[Any, Any]:
    model = pretrained_model(name, KEY)
    tokenizer = pretrained_tokenizer(name, KEY)
    tokenizer.pad_token = tokenizer.pad_token or tokenizer.eos_token
    return tokenizer, reader_of(model).eval()
