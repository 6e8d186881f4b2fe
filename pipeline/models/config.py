"""What every model's config declares. Configs import no torch, so a job is checked in an instant."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

from pipeline.config.card import Card, Objective
from pipeline.config.dataset import DatasetOptions
from pipeline.config.job import Method
from pipeline.config.source import Task
from pipeline.config.strict import Strict
from pipeline.data.dataset import Dataset
from pipeline.data.feed import Feature, Feed
from pipeline.data.mapping import Mapper
from pipeline.errors import UserError

if TYPE_CHECKING:
    from pipeline.models.model import Model


class ModelConfig(Strict):
    kind: str

    # The first objective is the default.
    objectives: ClassVar[tuple[Objective, ...]] = ("supervised",)
    tasks: ClassVar[tuple[Task, ...]] = ("forecast",)
    # The ways to adapt the model, each with its default learning rate. The first is the default.
    methods: ClassVar[dict[Method, float]] = {"full": 3e-4}
    # The keys that an adaptation may change.
    adjustable: ClassVar[tuple[str, ...]] = ("dropout",)

    @property
    def mask_patch(self) -> int:
        """The number of steps that masked pretraining hides together."""
        return 1

    @property
    def levels(self) -> tuple[float, ...]:
        """The quantile levels that the model outputs, ascending."""
        return ()

    def sized(self, options: DatasetOptions) -> DatasetOptions:
        """The entry, with the model's own context and horizon where it has them and none are given."""
        return options

    def fitted(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        """A copy that holds whatever the model takes from its training data: sizes, statistics."""
        return self

    def check(self, card: Card, known: Card | None) -> None:
        """Refuse data that the model cannot take. `known` is the training dataset it was matched to."""
        if card.task not in self.tasks:
            raise UserError(
                f"{card.name}: a {self.kind} model has no task {card.task}. Use: {', '.join(self.tasks)}."
            )

    def features(self, feed: Feed, known: Card | None, mapper: Mapper) -> tuple[Feature, ...]:
        """What each batch of `feed` must carry besides its windows. It arrives in `Batch.extras`."""
        return ()

    def build(self, cards: Sequence[Card]) -> "Model":
        """The network for these training datasets, with random weights."""
        raise NotImplementedError
