"""The `model` keys of UniTS."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from pipeline.config.info import DatasetInfo
from pipeline.config.strict import Listed
from pipeline.errors import UserError
from pipeline.models.config import Levels, ModelConfig, Rate, check_heads

Part = Literal["time_attention", "variable_attention", "ffn", "dylinear", "gates"]


class UniTSConfig(ModelConfig):
    network = "tsloom.models.units.network:UniTS"
    objectives = ("masked", "supervised")
    tasks = ("forecast", "classify", "impute", "anomaly")
    methods = {"full": 0.0002, "prompt": 0.02, "lora": 0.001}  # noqa: RUF012
    adjustable = ("dropout", "token_dropout", "prompts", "class_embeddings", "anomaly_passes")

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

    @property
    def mask_patch(self) -> int:
        return self.patch

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        super().check(info, known)
        if info.task == "classify" and info.objective == "supervised" and not (known and known.classes):
            raise UserError(
                f"The model has not learnt the classes of {info.name}. Teach it with `tsloom adapt`, "
                "or name the dataset that it knows with --dataset."
            )
