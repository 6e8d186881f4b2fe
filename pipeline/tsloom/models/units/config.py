"""The `model` keys of UniTS."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.config.info import DatasetInfo
from tsloom.config.strict import Listed
from tsloom.config.unused import Unused, unless
from tsloom.data.datasets.calendar import Dates
from tsloom.data.datasets.days import month_days, year_days
from tsloom.data.datasets.long_past import Clock, Earlier
from tsloom.data.datasets.seasonality import Seasonalities, Seasonality, zeros
from tsloom.data.loading.loader import Feature, Loader
from tsloom.data.mapping import Mapper
from tsloom.models.config import Levels, ModelConfig, Rate, check_heads

if TYPE_CHECKING:
    from tsloom.models.model import Model

Part = Literal["time_attention", "variable_attention", "ffn", "dylinear", "gates"]
ANCHORED = "tsloom.models.units.anchored.network:AnchoredUniTS"
LOOKBACK = "tsloom.models.units.lookback.network:LookBackUniTS"
LONGEST_HISTORY = 2048
# At fast steps the look-back variant reads more.
WEEKS_READ, MOST_STEPS_READ = 6, 24_576

# Switches of the anchored variant that need no weights.
FORECAST_STEPS = (
    "delays",
    "month_days",
    "holidays",
    "running_totals",
    "single_year",
    "week_shape",
    "wall_clock",
    "recurrences",
)
CLASSICAL_STEPS = (*FORECAST_STEPS, "outliers", "log_scale")


class UniTSConfig(ModelConfig):
    network = "tsloom.models.units.network:UniTS"
    objectives = ("masked", "supervised")
    tasks = ("forecast", "classify", "impute", "anomaly")
    methods = {"full": 0.0002, "prompt": 0.02, "lora": 0.001, "head": 0.001}  # noqa: RUF012
    adjustable = (
        "dropout",
        "token_dropout",
        "prompts",
        "class_embeddings",
        "anomaly_passes",
        *CLASSICAL_STEPS,
    )

    # `anchored` corrects a statistical forecast, and is what the base model uses. See docs/models/units.md.
    variant: Literal["paper", "anchored", "lookback"] = "paper"
    width: PositiveInt = 64
    layers: PositiveInt = 3
    heads: PositiveInt = 8
    patch: PositiveInt = 16
    prompts: NonNegativeInt = 10
    # All datasets and variables get the same prompts.
    shared_prompts: bool = False
    # The parts that each block leaves out, as in the paper's ablations. Without DyLinear the FFN is an MLP.
    without: Annotated[tuple[Part, ...], Listed] = ()
    expansion: PositiveInt = 8
    # Anchored only: the last steps of a history that become tokens. Its statistics read all of it.
    reach: PositiveInt = 256
    # Anchored only, and what the base model uses: its statistics set spikes aside and fill all variables'
    # gaps together, anomalies are weighed against normal data, and classes get a head fitted directly.
    robust: bool = False
    # Anchored only: a covariate may act on later steps than its own.
    delays: bool = False
    # Anchored only: a forecast of daily data repeats the days of the month on which its history stands out.
    month_days: bool = False
    # Anchored only: likewise the days or weeks of the year, by their date, their weekday or a moving feast.
    holidays: bool = False
    # Anchored only: a series that only ever rises is forecast by its increments.
    running_totals: bool = False
    # Anchored only: daily data of under a year and a half is forecast as half sure of its yearly season.
    single_year: bool = False
    # Anchored only: a forecast at steps under a day takes the shape of the last weeks, where that is clear.
    week_shape: bool = False
    # Anchored only: a forecast of data with a time zone follows the changes of its clock.
    wall_clock: bool = False
    # Anchored only: a forecast repeats the peaks and dips that have come at a fixed interval.
    recurrences: bool = False
    # Anchored only: forecasts and fills take a lone value far from all others for missing.
    outliers: bool = False
    # Anchored only: a series that has dwindled is forecast in logarithms, and one of a wide range so filled.
    log_scale: bool = False
    dropout: Rate = 0.0
    # How often pretraining withholds a dataset's own tokens, which teaches the shared ones zero-shot use.
    token_dropout: float = Field(0.5, ge=0, le=1)
    quantiles: Levels = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
    class_embeddings: Literal["trained", "averaged"] = "trained"
    # Anomaly detection hides every n-th patch in each of n passes. 1 hides nothing, as in the paper.
    anomaly_passes: PositiveInt = 3

    @model_validator(mode="after")
    def _heads_divide_width(self) -> Self:
        check_heads(self.width, self.heads)
        return self

    @model_validator(mode="after")
    def _anchors_fit(self) -> Self:
        if not self.published and not {0.1, 0.5, 0.9} <= set(self.quantiles):
            raise ValueError(
                f"the {self.variant} variant learns quantiles, which must include 0.1, 0.5 and 0.9."
            )
        if not self.published and self.without:
            raise ValueError("`without` names parts of the paper's block. Use it with `variant: paper`.")
        if not self.published and self.reach < self.patch:
            raise ValueError(f"reach must be at least one patch ({self.patch} steps).")
        return self

    @property
    def anchored(self) -> bool:
        return self.variant == "anchored"

    @property
    def published(self) -> bool:
        return self.variant == "paper"

    @property
    def reads_future(self) -> bool:  # type: ignore[override]
        return not self.published

    @property
    def reads_blank_future(self) -> bool:  # type: ignore[override]
        return self.variant == "lookback"

    @property
    def longest_history(self) -> int | None:
        return None if self.published else LONGEST_HISTORY

    def history_at(self, frequency: str | None) -> int | None:
        if self.variant != "lookback":
            return self.longest_history
        return min(max(WEEKS_READ * Seasonality.of(frequency).long_season, LONGEST_HISTORY), MOST_STEPS_READ)

    @property
    def reads_country(self) -> bool:
        return self.variant == "lookback"

    @property
    def blends(self) -> bool:
        return not self.published

    def max_targets(self, info: DatasetInfo) -> int | None:
        """Only the paper's variant lets targets read each other, so this only fills a batch."""
        return None if self.published else max(1, 50_000 // (info.context + info.horizon))

    def fits_directly(self, task: str) -> bool:
        return task == "classify" and (self.variant == "lookback" or (self.anchored and self.robust))

    def features(self, loader: Loader, known: DatasetInfo | None, mapper: Mapper) -> tuple[Feature, ...]:
        if self.published:
            return ()
        if not self.anchored:
            return Seasonalities.of(loader), zeros, Dates.of(loader)
        # Adaptation takes half of the longest history for its context.
        earlier = Earlier.of(loader, LONGEST_HISTORY // 2) if self.week_shape else Earlier(0)
        dated: list[tuple[Feature, bool]] = [
            (month_days, self.month_days),
            (year_days, self.holidays),
            (earlier, self.week_shape),
            (Clock.of(loader, earlier), self.wall_clock),
        ]
        forecasts = loader.task.name == "forecast"
        return (
            Seasonalities.of(loader),
            zeros,
            *(feature for feature, wanted in dated if wanted and forecasts),
        )

    def build(self, infos: Sequence[DatasetInfo]) -> "Model":
        network = {"paper": self.network, "anchored": ANCHORED, "lookback": LOOKBACK}[self.variant]
        return resolve_name(network)(self, infos)

    @property
    def mask_patch(self) -> int:
        return self.patch

    @property
    def reads_season(self) -> bool:
        return not self.published

    @property
    def unread(self) -> tuple[str, ...]:
        return "description", "variable_descriptions", "static"

    def unused(self, infos: Sequence[DatasetInfo]) -> Unused:
        """A pretrained model keeps its keys for whichever task it is adapted to."""
        masked = any(info.objective == "masked" for info in infos)
        tasks = self.tasks if masked else {info.task for info in infos}
        return (
            unless(masked, "only masked pretraining withholds tokens", "token_dropout")
            | unless("forecast" in tasks, "no dataset is forecast", "quantiles", *FORECAST_STEPS)
            | unless({"forecast", "impute"} & {*tasks}, "no dataset is forecast or imputed", "outliers")
            | unless({*tasks} - {"classify"}, "every dataset is classified", "log_scale")
            | unless(not self.robust, "a `robust` model fits its head directly", "class_embeddings")
            | unless("classify" in tasks, "no dataset is classified", "class_embeddings")
            | unless("anomaly" in tasks, "no dataset has the task anomaly", "anomaly_passes")
            | unless(self.anchored, "`variant` is not anchored", "robust", *CLASSICAL_STEPS)
            | unless(not self.published, "`variant` is not anchored or lookback", "reach")
            | unless(self.prompts, "there are no prompts", "shared_prompts")
            | unless("ffn" not in self.without, "there is no FFN", "expansion")
        )

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        super().check(info, known)
        if info.covariates and info.horizon and self.published:
            notice(
                f"{info.name}: the paper's UniTS does not read the future values of `covariates`. "
                "The base model and `model.variant: anchored` do."
            )
        if info.task == "classify" and info.objective == "supervised" and not (known and known.classes):
            raise UserError(
                f"The model has not learnt the classes of {info.name}. Teach it with `tsloom adapt`, "
                "or name the dataset that it knows with --dataset."
            )
