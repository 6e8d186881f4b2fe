"""The `model` keys of MetaTST."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, get_args

from pydantic import PositiveInt, model_validator

from tsloom.config.info import DatasetInfo
from tsloom.config.strict import Listed, Strict
from tsloom.config.unused import Unused, unless
from tsloom.data.loading.loader import Feature, Loader
from tsloom.data.mapping import Mapper
from tsloom.models.config import Rate, check_heads
from tsloom.models.text.encoder import Pooling
from tsloom.models.text.feature import TextReadingConfig
from tsloom.models.text.templates import Template

Level = Literal["dataset", "task", "sample"]


class Templates(Strict):
    dataset: Template = "The dataset {dataset} is recorded {frequency}. {description}"
    task: Template = "Forecast {horizon} steps of {variable} from its last {context}, given {exogenous}."
    sample: Template = (
        "The window ends on a {weekday} in {month} at {time}. Mean {mean}, deviation {std}. {attributes}"
    )


class MetaTSTConfig(TextReadingConfig):
    network = "tsloom.models.metatst.network:MetaTST"
    methods = {"head": 1e-3, "full": 1e-4, "lora": 1e-3}  # noqa: RUF012
    adjustable = ("dropout", "encoder", "templates")

    width: PositiveInt = 128
    layers: PositiveInt = 2
    heads: PositiveInt = 8
    feedforward: PositiveInt = 512
    patch: PositiveInt = 24
    dropout: Rate = 0.1
    endogenous: bool = True
    exogenous: bool = True
    metadata: Annotated[tuple[Level, ...], Listed] = ("dataset", "task", "sample")
    templates: Templates = Templates()
    aggregation: Literal["average", "special", "router"] = "average"
    routers: PositiveInt = 6
    # How many tokens of each text the routers read.
    words: PositiveInt = 48

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_heads(self.width, self.heads)
        return self

    @property
    def reads_other_variables(self) -> bool:
        return self.exogenous

    @property
    def templates_read(self) -> tuple[str, ...]:
        return tuple(getattr(self.templates, level) for level in self.metadata)

    def unused(self, infos: Sequence[DatasetInfo]) -> Unused:
        unused = unless(self.aggregation == "router", "`aggregation` is not router", "routers", "words")
        for level in get_args(Level):
            unused |= unless(level in self.metadata, f"`metadata` lacks {level}", f"templates.{level}")
        return unused | unless(
            self.metadata, "`metadata` is empty", "encoder", "aggregation", "routers", "words"
        )

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        pooling: Pooling = "words" if self.aggregation == "router" else self.aggregation
        return tuple(
            self.text(f"{level}_text", template, pooling, self.words, loader, known, mapper)
            for level, template in zip(self.metadata, self.templates_read, strict=True)
        )
