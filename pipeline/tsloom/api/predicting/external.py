"""Any `Forecaster` as a model: a published one, an ensemble, or a user's own class."""

from dataclasses import replace

import numpy as np

from tsloom.api.predicting.inputs import Data, open_future, stores_of
from tsloom.api.predicting.loaded import LoadedModel, read_store
from tsloom.common.console import held_back, notice
from tsloom.common.errors import UserError
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.unused import unless, warn_unused
from tsloom.data.datasets.long_past import HISTORY_STEPS
from tsloom.data.datasets.whole_context import with_whole_context
from tsloom.data.loading.loader import Loader, Predictor
from tsloom.data.store.store import Store
from tsloom.evaluation.evaluator import score
from tsloom.evaluation.scores import Scores
from tsloom.inference.ignored_keys import unused_in_prediction, unused_in_scoring
from tsloom.inference.inputs import MAX_TARGETS, Inputs
from tsloom.models.interface import Forecaster
from tsloom.models.windowed import on_windows
from tsloom.runtime.ray.batch_inference import spreading
from tsloom.tasks.forecast import Forecast
from tsloom.tasks.preparation import prepare

# A test has a window at every step, so its default context is shorter than a forecast's.
TESTED_HISTORY = 2048
# What a baseline does not read, but the interface hands over.
_HANDED_OVER = {"static"}


class ForecasterModel(LoadedModel):
    """Gives a forecaster all that the readers understand.

    Args:
        name: What tables and messages call it.
        forecaster: Any object with the members of `Forecaster`. With a member `max_targets`, it gets that
            many targets of a wide table in a group, or all of them if that is None.
    """

    def __init__(self, name: str, forecaster: Forecaster) -> None:
        self.name, self._forecaster = name, forecaster
        self.levels = tuple(map(float, forecaster.levels))

    @property
    def forecaster(self) -> Forecaster:
        """The object that it was given."""
        return self._forecaster

    def _warn_unused_in_scoring(self, task: str, given: DatasetOptions) -> None:
        warn_unused(unused_in_scoring(task, None), given.model_fields_set - _HANDED_OVER)

    def score(
        self, data: Data, given: DatasetOptions, dataset: str | None = None, distributed: bool = False
    ) -> Scores:
        entry = self._for_task(given, dataset).but(ratio=1.0)
        stores = stores_of(data, entry, portable=distributed)
        history = min(self.forecaster.max_context or TESTED_HISTORY, TESTED_HISTORY)
        prepared = prepare(entry, stores, needs=("test",), longest_history=history)
        test = with_whole_context(prepared, history).test
        with held_back():  # What is said of a forecast from the data's end does not apply to a test.
            before = self._before_test(entry, stores[0], test)
        forecaster = self._fitted(before)
        with spreading(distributed) as spread:
            scores = score(spread(on_windows(forecaster, test)), test)
        scores.note_overlap(test, self.infos)
        return scores

    def _before_test(self, entry: DatasetOptions, store: Store, test: Loader) -> Inputs:
        """All that a model may learn from: the rows before the test split, or the file of training data."""
        inputs = self._posed(entry.but(context=test.info.context, horizon=test.info.horizon), store)
        return inputs if entry.test else replace(inputs, ends=np.minimum(inputs.ends, test.rows[0]))

    def _for_task(self, given: DatasetOptions, dataset: str | None) -> DatasetOptions:
        if given.task not in (None, Forecast.name):
            raise UserError(f"{self.name} only forecasts. For the task {given.task}, use `base`.")
        warn_unused(
            unless(False, f"{self.name} knows no datasets", "dataset"), {"dataset"} if dataset else set()
        )
        return given.but(task=Forecast.name)

    def _inputs(self, data: Data, given: DatasetOptions, dataset: str | None, future: Data | None) -> Inputs:
        entry = self._for_task(given, dataset)
        warn_unused(unused_in_prediction(Forecast.name, None), given.model_fields_set - _HANDED_OVER)
        store = read_store(data, entry)
        ahead = None if future is None else open_future(future, entry, store)
        inputs = self._posed(entry, store, ahead)
        if inputs.info.targets > MAX_TARGETS and not hasattr(self.forecaster, "max_targets"):
            notice(f"{self.name} is given the {inputs.info.targets:,} targets in groups of {MAX_TARGETS}.")
        return inputs

    def _posed(self, entry: DatasetOptions, store: Store, ahead: Store | None = None) -> Inputs:
        inputs = Inputs.of(entry, store, None, int(self.forecaster.max_context or HISTORY_STEPS), ahead)
        return replace(inputs, history=0, max_targets=getattr(self.forecaster, "max_targets", MAX_TARGETS))

    def _fitted(self, inputs: Inputs) -> Forecaster:
        return self.forecaster

    def _prepared(self, loader: Loader, known: FittedInfo | None) -> tuple[Loader, Predictor]:
        return loader, on_windows(self.forecaster, loader)
