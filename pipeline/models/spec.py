"""A model without its weights: the `config.json` of a model folder."""

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pipeline.config.card import Card
from pipeline.config.secrets import redacted
from pipeline.data.loading.feed import Feed
from pipeline.data.mapping import Mapper, in_process
from pipeline.errors import UserError
from pipeline.models.config import ModelConfig
from pipeline.models.registry import model_config
from pipeline.storage import Location

if TYPE_CHECKING:
    from pipeline.models.model import Model

FORMAT_VERSION = 1
CONFIG = "config.json"
WEIGHTS = "model.safetensors"


@dataclass(frozen=True)
class Blueprint:
    config: ModelConfig
    # Every dataset that the weights have seen, in this run or in those it started from.
    cards: tuple[Card, ...]
    # The names of those in the latest run.
    latest: tuple[str, ...]

    @classmethod
    def read(cls, folder: Location) -> "Blueprint":
        file = folder / CONFIG
        try:
            saved = json.loads(file.read_bytes())
            if saved["format_version"] > FORMAT_VERSION:
                raise UserError(f"{folder} was written by a newer tsloom. Upgrade tsloom to load it.")
            cards = tuple(Card.parse(card, str(file)) for card in saved["datasets"])
            return cls(model_config(saved["model"], str(file)), cards, tuple(saved["latest"]))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is not the config of a tsloom model ({error!r}).") from error

    def write(self, folder: Location) -> None:
        saved = {
            "format_version": FORMAT_VERSION,
            "model": self.config.model_dump(mode="json"),
            "latest": self.latest,
            "datasets": [card.model_dump(mode="json") for card in self.cards],
        }
        (folder / CONFIG).write(redacted(json.dumps(saved, indent=1)), durable=True)

    def build(self) -> "Model":
        return self.config.build(self.cards)

    def equip(self, feed: Feed, known: Card | None, mapper: Mapper = in_process) -> Feed:
        """`feed`, giving batches as this model needs them."""
        self.config.check(feed.card, known)
        if feed.exercise != "classify" and all(card.classes for card in self.cards):
            raise UserError(
                f"The model has only learnt to classify. Teach it {feed.exercise} with `tsloom adapt`."
            )
        if not len(feed):
            return feed
        return replace(feed, patch=self.config.mask_patch, features=self.config.features(feed, known, mapper))
