"""What every model's config declares. Configs import no torch, so a job is checked in an instant."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field

from tsloom.common.errors import UserError
from tsloom.compat import released
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DatasetInfo, Objective
from tsloom.config.job import Lora, Method
from tsloom.config.strict import Listed, Strict
from tsloom.config.tasks import TaskName
from tsloom.config.unused import Unused
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.loading.loader import Feature, Loader
from tsloom.data.mapping import Mapper
from tsloom.models import hub

if TYPE_CHECKING:
    from tsloom.models.model import Model

Rate = Annotated[float, Field(ge=0, lt=1)]
Levels = Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], Listed]


def check_heads(width: int, heads: int) -> None:
    if width % heads:
        raise ValueError(f"width {width} must be a multiple of heads ({heads}).")


@released()
class ModelConfig(Strict):
    kind: str
    # The levels of the quantiles to output.
    quantiles: Levels = ()
    # What `fitted` took from the training data. A model folder keeps it; a job does not give it.
    learnt: dict[str, Any] = {}  # noqa: RUF012

    # `module:Class`. It is imported only to be built, since it needs torch.
    network: ClassVar[str]
    # The first objective is the default.
    objectives: ClassVar[tuple[Objective, ...]] = ("supervised",)
    tasks: ClassVar[tuple[TaskName, ...]] = ("forecast",)
    # The ways to adapt the model, each with its default learning rate. The first is the default.
    methods: ClassVar[dict[Method, float]] = {"full": 3e-4}
    # The keys that an adaptation may change.
    adjustable: ClassVar[tuple[str, ...]] = ("dropout",)
    # Whether a forecast needs the covariates' values over its horizon.
    reads_future: ClassVar[bool] = False
    # Whether those may have blanks, which reach it as NaN.
    reads_blank_future: ClassVar[bool] = False
    # Whether the network runs with its weights in bf16. One that computes anything in fp32 does not.
    takes_bf16_weights: ClassVar[bool] = False

    @property
    def reads_other_variables(self) -> bool:
        """Whether variables that are neither targets nor covariates reach the network."""
        return True

    @property
    def reads_season(self) -> bool:
        return False

    @property
    def reads_country(self) -> bool:
        return False

    @property
    def unread(self) -> tuple[str, ...]:
        """Of a dataset's `description`, `variable_descriptions` and `static`, those that it never reads."""
        return ()

    @property
    def own_method(self) -> str | None:
        """How a run that adapts no model trains, if not in full."""
        return None

    def unused(self, infos: Sequence[DatasetInfo]) -> Unused:
        """Its keys that do nothing in a run on these datasets, so that giving one earns a warning."""
        return {}

    def settings(self) -> dict[str, Any]:
        """The `model` section of a job."""
        return self.model_dump(mode="json", exclude={"learnt"})

    def learn(self, **values: Any) -> Self:
        return self.but(learnt=self.learnt | values)

    def pin(self, name: str, key: str) -> Self:
        """A copy that remembers which revision of the hub model `name`, given as `key`, it is built on."""
        known = self.learnt.get("revisions", {})
        if name in known or hub.is_folder(name):
            return self
        return self.learn(revisions=known | {name: hub.pinned(name, key)})

    def pinned(self, name: str) -> str:
        """`name`, at the revision that `pin` noted, if any."""
        return str(self.learnt.get("revisions", {}).get(name, name))

    @property
    def fixed_horizon(self) -> int | None:
        return None

    @property
    def longest_history(self) -> int | None:
        """For a model that takes any history and horizon: how many steps it reads, unless told."""
        return None

    def history_at(self, frequency: str | None) -> int | None:
        """`longest_history` for a forecast at this step, which may be more at a fast one."""
        return self.longest_history

    @property
    def mask_patch(self) -> int:
        """The number of steps that masked pretraining hides together."""
        return 1

    @property
    def levels(self) -> tuple[float, ...]:
        """The quantile levels that the model outputs, ascending."""
        return tuple(sorted(set(self.quantiles)))

    @property
    def blends(self) -> bool:
        """The default of `adapt.blend`."""
        return False

    def max_targets(self, info: DatasetInfo) -> int | None:
        """How many targets of a wide table a forecast takes at a time, or None if it needs all together."""
        return None

    def adapted_by(self, method: Method | None, lora: Lora) -> Self:
        """The config for a run that starts from this model. Without a `method`, every weight trains."""
        return self

    @property
    def rests_on(self) -> str | None:
        """The pinned name of the hub model that has the weights which its folder leaves out."""
        return None

    def stores(self, weight: str) -> bool:
        """Whether its folder holds the weight of this name."""
        return True

    def fits_directly(self, task: str) -> bool:
        """Whether `take_examples` alone teaches it this task, so that adapting takes no steps by default."""
        return False

    def sized(self, options: DatasetOptions) -> DatasetOptions:
        """The entry, with the model's own context and horizon where it has them and none are given."""
        return options

    def fitted(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        """A copy that has learnt what it needs of the training data, adding to a base model's `learnt`."""
        return self

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        """Refuse data that the model cannot take. `known` is the training dataset it was matched to."""
        if info.task not in self.tasks:
            raise UserError(
                f"{info.name}: a {self.kind} model has no task {info.task}. Use: {', '.join(self.tasks)}."
            )

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        """What each batch of `loader` must carry besides its windows. It arrives in `Batch.extras`."""
        return ()

    def build(self, infos: Sequence[DatasetInfo]) -> "Model":
        """The network for these training datasets, with random weights."""
        return resolve_name(self.network)(self, infos)
