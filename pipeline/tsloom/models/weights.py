"""A file of weights, known by its path and its digest."""

import hashlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from tsloom.common.errors import UserError
from tsloom.common.storage import Location

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class WeightsFile:
    place: Location
    # None for a model folder of a format that kept no digest.
    sha256: str | None = None
    # What goes before each tensor's name, in a file that was written for a part of the network.
    prefix: str = ""
    # The rest of the weights, if this file holds only an adapter.
    base: "WeightsFile | None" = None

    @property
    def fingerprint(self) -> str:
        """What `storage.digest` gives for the content of a `verified` file, and what run folders record."""
        assert self.sha256
        rest = self.base.fingerprint if self.base else ""
        return hashlib.sha256(bytes.fromhex(self.sha256 + rest)).hexdigest()[:24]

    def read(self) -> "dict[str, Tensor]":
        """The tensors, if the file is as it was written."""
        import safetensors.torch

        try:
            content = self.place.read_bytes()
            if self.sha256:
                self._check(hashlib.sha256(content).hexdigest())
            tensors = {self.prefix + name: tensor for name, tensor in safetensors.torch.load(content).items()}
        except (OSError, safetensors.SafetensorError) as error:
            raise self._damaged(error) from error
        return self.base.read() | tensors if self.base else tensors

    def verified(self) -> Self:
        """The file with its digest, which is computed now and compared with any that was known."""
        hashed = hashlib.sha256()
        try:
            for block in self.place.blocks():
                hashed.update(block)
        except OSError as error:
            raise self._damaged(error) from error
        self._check(hashed.hexdigest())
        return replace(self, sha256=hashed.hexdigest(), base=self.base and self.base.verified())

    def copied_to(self, folder: Location) -> Self:
        """A copy of a `verified` file. It is named by its digest, so it is made only once."""
        copy = folder / f"{self.sha256}.safetensors"
        if copy.info().size != self.place.info().size:
            with copy.writing() as stream:
                for block in self.place.blocks():
                    stream.write(block)
        return replace(self, place=copy, base=self.base and self.base.copied_to(folder))

    def _check(self, found: str) -> None:
        if self.sha256 not in (None, found):
            raise self._damaged("its SHA-256 digest is not the one that was recorded")

    def _damaged(self, reason: object) -> UserError:
        return UserError(f"{self.place} is missing or damaged ({reason}). Copy the model again.")
