"""The `model` keys of LeMoLE."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import PositiveInt

from pipeline.config.card import Card
from pipeline.config.strict import Listed, Strict
from pipeline.data.loading.feed import Feature, Feed
from pipeline.data.mapping import Mapper
from pipeline.errors import UserError
from pipeline.models.config import Rate
from pipeline.models.text.feature import TextReadingConfig
from pipeline.models.text.templates import Template

if TYPE_CHECKING:
    from pipeline.models.model import Model


class Templates(Strict):
    static: Template = "{variable}, recorded {frequency}. {description}"
    dynamic: Template = "The series runs to a {weekday} in {month} at {time}."


class Words(Strict):
    static: PositiveInt = 64
    dynamic: PositiveInt = 16


class LeMoLEConfig(TextReadingConfig):
    methods = {"full": 5e-4, "head": 1e-3}  # noqa: RUF012
    adjustable = ("dropout", "encoder", "templates")

    domain: Literal["time", "frequency"] = "time"
    # Each expert reads half as far back as the one before, unless `lookbacks` lists them.
    experts: PositiveInt = 3
    lookbacks: tuple[PositiveInt, ...] = ()
    kernel: PositiveInt = 3
    prompts: Annotated[tuple[Literal["static", "dynamic"], ...], Listed] = ("static", "dynamic")
    templates: Templates = Templates()
    words: Words = Words()
    dropout: Rate = 0.0
    revin: bool = True

    @property
    def reads_text(self) -> bool:
        return bool(self.prompts)

    @property
    def windows(self) -> tuple[int, ...]:
        return self.lookbacks or tuple(max(1, self.context >> expert) for expert in range(self.experts))

    def check(self, card: Card, known: Card | None) -> None:
        super().check(card, known)
        if max(self.windows) > self.context:
            raise UserError(f"model.lookbacks reach {max(self.windows)} steps back. Raise `context` to that.")

    def features(self, feed: Feed, known: Card | None, mapper: Mapper) -> tuple[Feature, ...]:
        return tuple(
            self.text(
                f"{kind}_text",
                getattr(self.templates, kind),
                "words",
                getattr(self.words, kind),
                feed,
                known,
                mapper,
            )
            for kind in self.prompts
        )

    def build(self, cards: Sequence[Card]) -> "Model":
        from pipeline.models.lemole.network import LeMoLE

        return LeMoLE(self, cards)
