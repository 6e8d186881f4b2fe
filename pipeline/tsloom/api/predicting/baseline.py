"""A baseline in the place of a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from tsloom.api.predicting.inputs import Data, data_options, is_path, stores_of
from tsloom.api.predicting.loaded import LoadedModel, read_store
from tsloom.common.console import each_notice_once, notice, warn
from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.unused import unless, warn_unused
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.fewshot import keeps_period
from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.pairing import for_scoring
from tsloom.data.datasets.sizing import DEFAULT_STEPS
from tsloom.data.loading.loader import Loader, Predictor
from tsloom.data.loading.windows import ScaledSeries
from tsloom.evaluation.comparison import score_baseline
from tsloom.evaluation.scores import Scores
from tsloom.inference.ignored_keys import unused_in_prediction, unused_in_scoring
from tsloom.inference.inputs import MAX_TARGETS, Inputs
from tsloom.models.baselines.linear import Linear
from tsloom.models.baselines.naive import Naive, require_season, seasonal_naive
from tsloom.models.baselines.statistical import LEVELS, METHODS, Statistical
from tsloom.models.interface import Forecaster
from tsloom.tasks.preparation import prepare
from tsloom.tasks.registry import baseline_tasks

LONGEST_HISTORY = 4096
# In an ensemble, the most steps that a statistical model reads, and its longest season, which is that of ETS.
MEMBER_HISTORY, MEMBER_SEASON = 256, 24


class BaselineModel(LoadedModel):
    def __init__(self, name: str) -> None:
        self.name, self._task = name, baseline_tasks()[name]
        self._baseline = self._task.baselines[name]
        self._learns, self.levels = "train" in self._baseline.needs, self._baseline.levels

    @property
    def forecaster(self) -> Forecaster:
        """The baseline as a member of an ensemble: quick to fit, and with intervals."""
        if self._learns or not self._task.has_horizon:
            raise UserError(f"{self.name} cannot be a member of an ensemble, which trains nothing.")
        if self.name in METHODS:
            return Statistical(self.name, MEMBER_HISTORY, MEMBER_SEASON)
        return Naive(self._baseline.fit is seasonal_naive, LEVELS)

    @each_notice_once()
    def evaluate(self, data: Data, **options: Any) -> Scores:
        for_models = {key for key in ("dataset", "distributed") if options.pop(key, None)}
        entry = self._for_task(data_options(data, options))
        entry = for_scoring(entry) if is_path(data) else entry
        unused = unused_in_scoring(self._task.name, None) | unless(False, "this is a baseline", *for_models)
        if self._learns and keeps_period(entry):
            del unused["ratio"], unused["sampling"]
        else:
            entry = entry.but(ratio=1.0)
        warn_unused(unused, for_models | {key for key, value in options.items() if value is not None})
        scores = score_baseline(self.name, prepare(entry, stores_of(data, entry), needs=self._baseline.needs))
        for warning in scores.warnings:
            warn(f"{entry.title}: {warning}")
        return scores

    def _for_task(self, given: DatasetOptions) -> DatasetOptions:
        if given.task not in (None, self._task.name):
            raise UserError(f"{self.name} is a baseline for the task {self._task.name}, not {given.task}.")
        return given.but(task=self._task.name)

    def _inputs(self, data: Data, given: DatasetOptions, dataset: str | None, future: Data | None) -> Inputs:
        entry = self._for_task(given)
        if self._baseline.needs != ("test",) and not self._task.has_horizon:
            raise UserError(f"{self.name} needs labelled or normal data. Score it with `tsloom evaluate`.")
        if future is not None or given.covariates:
            notice(f"{self.name} does not read `covariates` or `future`.")
        unused = unused_in_prediction(self._task.name, None) | unless(False, "this is a baseline", "dataset")
        warn_unused(unused, given.model_fields_set | ({"dataset"} if dataset else set()))
        inputs = Inputs.of(entry, read_store(data, entry), None, LONGEST_HISTORY)
        inputs = replace(inputs, history=0, max_targets=MAX_TARGETS, reads_covariates=False)
        if given.context:
            return inputs
        context = max(inputs.info.context, inputs.info.season)
        if self._learns:
            context = int(np.clip((np.median(inputs.ends) - inputs.horizon) // 4, 1, DEFAULT_STEPS))
        return replace(inputs, info=inputs.info.but(context=context))

    def _fitted(self, inputs: Inputs) -> Forecaster:
        """`linear` learns from the windows that end before the forecast begins."""
        if self._learns:
            inputs = replace(inputs, history=HISTORY_STEPS)
            groups = (group for members in inputs.parts() for group in inputs.groups(members))
            return Linear.fit(self._past(inputs.loader(group)) for group in groups)
        if self.name in METHODS:
            return Statistical(self.name)
        if seasonal := self._baseline.fit is seasonal_naive:
            require_season(inputs.info)
        return Naive(seasonal)

    def _prepared(self, loader: Loader, known: FittedInfo | None) -> tuple[Loader, Predictor]:
        past = self._past(loader) if self._learns else loader
        return loader, self._baseline.fit(Dataset(loader.info, past, past, loader, past))

    def _past(self, loader: Loader) -> Loader:
        windows, ends = loader.windows, loader.history.ends
        data = ScaledSeries(windows.store, windows.columns, windows.scale)
        return replace(loader, windows=self._task.windows(data, loader.info, "train", 0 * ends, ends))
