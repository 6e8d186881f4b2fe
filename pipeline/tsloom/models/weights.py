"""A file of weights, known by its path and its digest."""

import hashlib
from dataclasses import dataclass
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

    @property
    def fingerprint(self) -> str:
        """What `storage.digest` gives for the content of a `verified` file, and what run folders record."""
        assert self.sha256
        return hashlib.sha256(bytes.fromhex(self.sha256)).hexdigest()[:24]

    def read(self) -> "dict[str, Tensor]":
        """The tensors, if the file is as it was written."""
        import safetensors.torch

        try:
            content = self.place.read_bytes()
            if self.sha256:
                self._check(hashlib.sha256(content).hexdigest())
            return safetensors.torch.load(content)
        except (OSError, safetensors.SafetensorError) as error:
            raise self._damaged(error) from error

    def verified(self) -> Self:
        """The file with its digest, which is computed now and compared with any that was known."""
        hashed = hashlib.sha256()
        try:
            for block in self.place.blocks():
                hashed.update(block)
        except OSError as error:
            raise self._damaged(error) from error
        self._check(hashed.hexdigest())
        return type(self)(self.place, hashed.hexdigest())

    def copied_to(self, folder: Location) -> Self:
        """A copy of a `verified` file. It is named by its digest, so it is made only once."""
        copy = folder / f"{self.sha256}.safetensors"
        if copy.info().size != self.place.info().size:
            with copy.writing() as stream:
                for block in self.place.blocks():
                    stream.write(block)
        return type(self)(copy, self.sha256)

    def _check(self, found: str) -> None:
        if self.sha256 not in (None, found):
            raise self._damaged("its SHA-256 digest is not the one that was recorded")

    def _damaged(self, reason: object) -> UserError:
        return UserError(f"{self.place} is missing or damaged ({reason}). Copy the model again.")
