"""The `model` keys of LeMoLE."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import PositiveInt

from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.config.strict import Listed, Strict
from tsloom.config.unused import Unused, unless
from tsloom.data.loading.loader import Feature, Loader
from tsloom.data.mapping import Mapper
from tsloom.models.config import Rate
from tsloom.models.text.feature import TextReadingConfig
from tsloom.models.text.templates import Template


class Templates(Strict):
    static: Template = "{variable}, recorded {frequency}. {description}"
    dynamic: Template = "The series runs to a {weekday} in {month} at {time}."


class Words(Strict):
    static: PositiveInt = 64
    dynamic: PositiveInt = 16


class LeMoLEConfig(TextReadingConfig):
    network = "tsloom.models.lemole.network:LeMoLE"
    methods = {"full": 5e-4, "head": 1e-3}  # noqa: RUF012
    adjustable = ("dropout", "encoder", "templates")
    reads_other_variables: ClassVar[bool] = False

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
    def windows(self) -> tuple[int, ...]:
        return self.lookbacks or tuple(max(1, self.context >> expert) for expert in range(self.experts))

    @property
    def templates_read(self) -> tuple[str, ...]:
        return tuple(getattr(self.templates, kind) for kind in self.prompts)

    def unused(self, infos: Sequence[DatasetInfo]) -> Unused:
        unused = unless(not self.lookbacks, "`lookbacks` lists the experts", "experts")
        for kind in ("static", "dynamic"):
            unused |= unless(
                kind in self.prompts, f"`prompts` lacks {kind}", f"templates.{kind}", f"words.{kind}"
            )
        return unused | unless(self.prompts, "`prompts` is empty", "encoder")

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        super().check(info, known)
        if max(self.windows) > self.context:
            raise UserError(f"model.lookbacks needs {max(self.windows)} past steps. Raise `context` to that.")

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        templates, words = dict(self.templates), dict(self.words)
        return tuple(
            self.text(f"{kind}_text", templates[kind], "words", words[kind], loader, known, mapper)
            for kind in self.prompts
        )
