"""A trained model: `load`, then `predict` or `evaluate`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, cast

import pandas as pd

from tsloom.api.predicting.auto import TIME_LIMIT, AutoModel, installed_candidates, time_limit_in
from tsloom.api.predicting.baseline import BaselineModel
from tsloom.api.predicting.ensemble import EnsembleModel, holds_ensemble
from tsloom.api.predicting.external import ForecasterModel
from tsloom.api.predicting.inputs import Data, ModelName, open_future, stores_of
from tsloom.api.predicting.loaded import LoadedModel, read_store
from tsloom.common.console import each_notice_once
from tsloom.common.errors import UserError
from tsloom.compat import released
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.secrets import redacted
from tsloom.config.unused import warn_unused
from tsloom.data.datasets.whole_context import with_whole_context
from tsloom.data.loading.loader import Loader, Predictor
from tsloom.data.store.store import Store
from tsloom.evaluation.evaluator import Spread, calibrated, score
from tsloom.evaluation.scores import Scores
from tsloom.forecasters.custom import as_forecaster, imported, is_import_path
from tsloom.forecasters.network import NetworkForecaster
from tsloom.inference.ignored_keys import unused_in_prediction, unused_in_scoring
from tsloom.inference.inputs import Inputs
from tsloom.inference.matching import match_dataset
from tsloom.inference.predictor import local_predictor
from tsloom.models.folder import load_model
from tsloom.models.interface import Forecaster
from tsloom.models.published import Published
from tsloom.runtime.locating import holds_model, is_bundled, is_mlflow_uri, locate_model
from tsloom.runtime.ray.batch_inference import spreading
from tsloom.tasks.preparation import prepare
from tsloom.tasks.registry import baseline_tasks, task_for


@released("blueprint")
class TrainedModel(LoadedModel):
    """A network with its weights, as `load` gives it.

    Args:
        model: `base`, a model folder, a run folder, or an MLflow `runs:/` or `models:/` URI.
    """

    def __init__(self, model: "str | os.PathLike[str]") -> None:
        self.name, self.folder = redacted(str(model)), locate_model(model)
        self.spec, self.network = load_model(self.folder)
        self.levels, self.infos = self.spec.config.levels, self.spec.infos
        self.config = self.spec.config

    @property
    def forecaster(self) -> NetworkForecaster:
        """The network behind the `Trainable` interface. It takes any data as new."""
        return NetworkForecaster(self.spec, self.network)

    def _warn_unused_in_scoring(self, task: str, given: DatasetOptions) -> None:
        warn_unused(unused_in_scoring(task, self.spec.config), given.model_fields_set)

    def score(
        self, data: Data, given: DatasetOptions, dataset: str | None = None, distributed: bool = False
    ) -> Scores:
        """As `evaluate`, leaving the scores' warnings to the caller.

        Args:
            data: A file, or a table in memory.
            given: The dataset entry.
            dataset: The training dataset that the data belongs to, or "none".
            distributed: Whether to run the model as a Ray Data job.

        Returns:
            The metrics by name.
        """

        def read(entry: DatasetOptions) -> list[Store]:
            return stores_of(data, entry, portable=distributed)

        entry, stores, known = match_dataset(self.spec, given, dataset, read, self.name, scoring=True)
        history = self.spec.config.longest_history
        prepared = prepare(
            entry.but(ratio=1.0), stores, known=known, needs=("test",), longest_history=history
        )
        prepared = with_whole_context(prepared, history) if history else prepared
        configure = partial(self.spec.configure, known=known)
        loader = calibrated(prepared, partial(self._predictor, known=known), configure=configure)
        with spreading(distributed) as spread:
            scores = score(spread(self._predictor(loader, known)), loader)
        scores.note_overlap(loader, self.spec.infos)
        return scores

    @each_notice_once()
    def _inputs(self, data: Data, given: DatasetOptions, dataset: str | None, future: Data | None) -> Inputs:
        config = self.spec.config
        if future is not None and not config.reads_future:
            raise UserError(f"A {config.kind} model does not read future values. Leave them out.")
        entry, (store,), known = match_dataset(
            self.spec, given, dataset, lambda entry: [read_store(data, entry)], self.name
        )
        warn_unused(unused_in_prediction(task_for(entry, store).name, config), given.model_fields_set)
        ahead = None if future is None else open_future(future, entry, store)
        latest = next(info for info in self.spec.infos if info.name in self.spec.latest)
        history = config.history_at(store.schema.frequency)
        inputs = Inputs.of(entry, store, known, history or latest, ahead, config.fixed_horizon or 0)
        return replace(inputs, max_targets=config.max_targets(inputs.info))

    def _running(self, spread: Spread, inputs: Inputs) -> Forecaster:
        """A network shares out its own windows, in batches that suit the cluster's devices."""
        return NetworkForecaster(self.spec, self.network, inputs.info, inputs.options, inputs.known, spread)

    def _prepared(self, loader: Loader, known: FittedInfo | None) -> tuple[Loader, Predictor]:
        loader = self.spec.configure(loader, known)
        return loader, self._predictor(loader, known)

    def _predictor(self, loader: Loader, known: FittedInfo | None) -> Predictor:
        return local_predictor(self.network, loader, known.name if known else None)


def load(model: ModelName) -> LoadedModel:
    """Open a model.

    Args:
        model: `base`, `auto`, a baseline, a model folder, a run folder, or an MLflow `runs:/` or `models:/`
            URI. Or a published model, by a hub name such as `amazon/chronos-2` or as a folder. Or a
            `Forecaster` of your own: an object, a class, or its path, as `module:Name` or `file.py:Name`.

    Returns:
        A model with the methods `predict` and `evaluate`, which can be given wherever a model is named.
    """
    if isinstance(model, LoadedModel):
        return model
    name = name_of(model)
    if not isinstance(model, str | os.PathLike):
        return ForecasterModel(name, as_forecaster(model, name))
    if is_import_path(name):
        return ForecasterModel(name, as_forecaster(imported(name), name))
    if (time_limit := time_limit_in(name)) is not None:
        return AutoModel(installed_candidates(load), time_limit, name)
    if holds_ensemble(name):
        return EnsembleModel.read(name, load)
    if name in baseline_tasks() and not holds_model(name):
        return BaselineModel(name)
    if not (is_bundled(name) or is_mlflow_uri(name)) and (published := Published.at(locate_model(name))):
        return ForecasterModel(name, published.forecaster())
    return TrainedModel(model)


def auto(model: ModelName | Iterable[ModelName] | None = None, time_limit: float = TIME_LIMIT) -> AutoModel:
    """The model `auto` with candidates of your choice. Give it wherever a model is named.

    Args:
        model: The candidates: anything that `load` opens. By default they are `base`, Chronos-2, `ets` and
            `seasonal-naive`, as far as they are installed.
        time_limit: The seconds for backtesting them, each time that weights are chosen.

    Returns:
        A model that weighs the candidates anew on whatever data it is given.
    """
    if model is None:
        return AutoModel(installed_candidates(load), time_limit)
    several = isinstance(model, Iterable) and not isinstance(model, str)
    return AutoModel(load_each(cast("Iterable[ModelName]", model if several else [model])), time_limit)


def load_each(models: Iterable[ModelName]) -> dict[str, LoadedModel]:
    """By name. A name that is given twice is loaded once, and different objects of one name are numbered."""
    loaded: dict[str, LoadedModel] = {}
    distinct = {name_of(one) if isinstance(one, str | os.PathLike) else id(one): one for one in models}
    for model in map(load, distinct.values()):
        names = (f"{model.name} ({number})" if number > 1 else model.name for number in count(1))
        loaded[next(name for name in names if name not in loaded)] = model
    return loaded


def name_of(model: ModelName) -> str:
    if isinstance(model, str | os.PathLike):
        return str(model)
    return str(getattr(model, "name", None) or getattr(model, "__name__", type(model).__name__))


def predict(model: ModelName, data: Data, **options: Any) -> pd.DataFrame:
    """Run a model on new data, for the task that it learnt.

    Args:
        model: Anything that `load` opens.
        data: A file, or a table in memory.
        **options: The keywords of `TrainedModel.predict`.

    Returns:
        Forecasts, classes, the data with its gaps filled, or anomaly scores.
    """
    return load(model).predict(data, **options)
