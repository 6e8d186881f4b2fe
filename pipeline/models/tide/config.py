"""The `model` keys of TiDE."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import PositiveInt

from pipeline.config.card import Card
from pipeline.config.strict import Listed
from pipeline.data.datasets.covariates import Calendar, CalendarPart, StaticAttributes
from pipeline.data.loading.feed import Feature, Feed
from pipeline.data.mapping import Mapper
from pipeline.errors import UserError
from pipeline.models.config import Rate
from pipeline.models.fixed_window import FixedWindowConfig

if TYPE_CHECKING:
    from pipeline.models.model import Model


class TiDEConfig(FixedWindowConfig):
    methods = {"full": 3e-4, "head": 1e-3, "lora": 1e-3}  # noqa: RUF012
    reads_future = True

    hidden: PositiveInt = 256
    encoder_layers: PositiveInt = 2
    decoder_layers: PositiveInt = 2
    decoder_output: PositiveInt = 8
    temporal_hidden: PositiveInt = 64
    temporal_width: PositiveInt = 4
    projection_hidden: PositiveInt = 64
    dropout: Rate = 0.1
    layer_norm: bool = True
    revin: bool = True
    # With only a year or two of data, the parts that name a date let the model learn it by heart.
    calendar: Annotated[tuple[CalendarPart, ...], Listed] = ("minute", "hour", "weekday")

    def check(self, card: Card, known: Card | None) -> None:
        super().check(card, known)
        if self.calendar and known and known.frequency and not card.frequency:
            raise UserError(
                f"The model reads the calendar of {known.name}, and {card.name} has no timestamps."
            )
        if known is None and (card.covariates or card.attributes):
            raise UserError(
                f"The model has not learnt the covariates or static attributes of {card.name}. "
                "Teach it with `tsloom adapt`, or leave them out."
            )

    def features(self, feed: Feed, known: Card | None, mapper: Mapper) -> tuple[Feature, ...]:
        static = (StaticAttributes.of(feed.card, feed.windows.store),) if feed.card.attributes else ()
        return (Calendar(self.calendar), *static) if self.calendar else static

    def build(self, cards: Sequence[Card]) -> "Model":
        from pipeline.models.tide.network import TiDE

        return TiDE(self, cards)
