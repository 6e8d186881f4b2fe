"""The config of a forecaster that is built for one context and one horizon."""

from collections.abc import Sequence
from typing import Self

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError
from tsloom.compat import released
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DatasetInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.mapping import Mapper
from tsloom.models.config import ModelConfig


@released()
class FixedWindowConfig(ModelConfig):
    @property
    def context(self) -> int:
        return int(self.learnt["context"])

    @property
    def horizon(self) -> int:
        return int(self.learnt["horizon"])

    @property
    def fixed_horizon(self) -> int | None:
        return self.horizon

    def sized(self, options: DatasetOptions) -> DatasetOptions:
        if "context" not in self.learnt:
            return options
        return options.but(context=options.context or self.context, horizon=options.horizon or self.horizon)

    def fitted(self, datasets: Sequence[Dataset], mapper: Mapper) -> Self:
        info = datasets[0].info
        if any(dataset.train.options.is_synthetic for dataset in datasets):
            raise UserError(
                f"A {self.kind} model trains on stored data only. Take the synthetic dataset out."
            )
        if "context" in self.learnt and (info.context, info.horizon) != (self.context, self.horizon):
            notice(
                f"The base model forecasts {self.context} -> {self.horizon}, so layers that cannot be "
                f"cut to {info.context} -> {info.horizon} start afresh."
            )
        return self.learn(context=info.context, horizon=info.horizon)

    def check(self, info: DatasetInfo, known: DatasetInfo | None) -> None:
        super().check(info, known)
        if info.covariates and not self.reads_future:
            warn(f"{info.name}: a {self.kind} model does not read the future values of `covariates`.")
        if (info.context, info.horizon) != (self.context, self.horizon):
            raise UserError(
                f"{info.name} has context {info.context} and horizon {info.horizon}, but a {self.kind} model "
                f"has one size for all its data: here {self.context} and {self.horizon}. "
                "Set `context` and `horizon` so."
            )
