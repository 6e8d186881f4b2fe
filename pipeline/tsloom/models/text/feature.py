"""Encoded text as part of a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tsloom.common.errors import UserError
from tsloom.compat import released
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Arrays, Loader
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.data.mapping import Mapper
from tsloom.models.fixed_window import FixedWindowConfig
from tsloom.models.pretrained import located
from tsloom.models.text.encoder import BY_WORD, DEFAULT_ENCODER, KEY, Encoder, Pooling
from tsloom.models.text.templates import fields_of, fill

# The fields of a template through which each key of a dataset entry is read.
_FIELDS = {
    "description": {"description"},
    "variable_descriptions": {"variable", "exogenous"},
    "static": {"attributes"},
}


@dataclass(frozen=True)
class Text:
    """A feature, `[batch or 1, target, token, width]`."""

    name: str
    vectors: np.ndarray  # [text, token, width]
    which: np.ndarray  # [window or 1, target]
    # The row of the store after each window, ascending.
    ends: np.ndarray

    def __call__(self, windows: Windows, cut: WindowBatch) -> Arrays:
        which = self.which
        if len(which) > 1:
            which = which[np.searchsorted(self.ends, windows.store.index.starts[cut.series] + cut.ends)]
        return {self.name: self.vectors[which[:, cut.variables[cut.variables < which.shape[1]]]]}


@released()
class TextReadingConfig(FixedWindowConfig):
    """A forecaster that may read text. Its model folder names the encoder, and does not hold it."""

    encoder: str = DEFAULT_ENCODER

    @property
    def reads_text(self) -> bool:
        if self.templates_read is None:
            raise NotImplementedError
        return bool(self.templates_read)

    @property
    def templates_read(self) -> tuple[str, ...] | None:
        """The templates in use, where the model says so."""
        return None

    @property
    def unread(self) -> tuple[str, ...]:
        if self.templates_read is None:
            return ()
        used = {field for template in self.templates_read for field in fields_of(template)}
        return tuple(key for key, fields in _FIELDS.items() if not used & fields)

    @property
    def text_width(self) -> int:
        return int(self.learnt["text_width"])

    def fitted(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        config = super().fitted(datasets, mapper)
        if not self.reads_text:
            return config
        config = config.pin(self.encoder, KEY)
        width = self.learnt.get("text_width") or Encoder(config.pinned(self.encoder)).width()
        return config.but(encoder=located(self.encoder)).learn(text_width=width)

    def text(
        self,
        name: str,
        template: str,
        pooling: Pooling,
        words: int,
        loader: Loader,
        known: DatasetInfo | None,
        mapper: Mapper,
    ) -> Text:
        texts, which = fill(template, loader, (known or loader.info).name)
        encoder = Encoder(self.pinned(self.encoder), pooling, words if pooling in BY_WORD else 1)
        vectors = encoder.encode(texts, mapper)
        if vectors.shape[2] != self.text_width:
            raise UserError(
                f"{self.encoder} is not the encoder that the model was trained with: its width differs."
            )
        series, ends, _ = loader.windows.locate(np.arange(len(which)))
        return Text(name, vectors, which, loader.windows.store.index.starts[series] + ends)
