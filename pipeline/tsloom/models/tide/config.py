"""The `model` keys of TiDE."""

from typing import Annotated, ClassVar

from pydantic import PositiveInt

from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.config.strict import Listed
from tsloom.data.datasets.covariates import Calendar, CalendarPart, StaticAttributes
from tsloom.data.loading.loader import Feature, Loader
from tsloom.data.mapping import Mapper
from tsloom.models.config import Rate
from tsloom.models.fixed_window import FixedWindowConfig


class TiDEConfig(FixedWindowConfig):
    network = "tsloom.models.tide.network:TiDE"
    methods = {"full": 3e-4, "head": 1e-3, "lora": 1e-3}  # noqa: RUF012
    reads_future = True
    reads_other_variables: ClassVar[bool] = False
    unread: ClassVar[tuple[str, ...]] = ("description", "variable_descriptions")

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

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        super().check(info, known)
        if self.calendar and known and known.frequency and not info.frequency:
            raise UserError(
                f"The model reads the calendar of {known.name}, and {info.name} has no timestamps."
            )
        if known is None and (info.covariates or info.attributes):
            raise UserError(
                f"The model has not learnt the covariates or static attributes of {info.name}. "
                "Teach it with `tsloom adapt`, or leave them out."
            )

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        static = (StaticAttributes.of(loader.info, loader.windows.store),) if loader.info.attributes else ()
        return (Calendar(self.calendar), *static) if self.calendar else static
