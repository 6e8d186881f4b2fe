"""A trained model: `load`, then `predict` or `evaluate`."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from pipeline.api.inputs import Data, data_options, in_memory, is_path, stores_of
from pipeline.compat import released
from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.config.secrets import redacted
from pipeline.config.strict import Strict
from pipeline.data.datasets.pairing import for_scoring
from pipeline.data.loading.loader import Loader, Predictor
from pipeline.data.store.store import Store
from pipeline.errors import UserError
from pipeline.evaluation.evaluator import calibrated, collect, evaluate, picture
from pipeline.inference.future import require_future
from pipeline.inference.inputs import prediction_loader
from pipeline.inference.matching import match_dataset
from pipeline.inference.predictor import local_predictor
from pipeline.models.config import Levels
from pipeline.models.folder import load_model
from pipeline.runtime.locating import locate_model
from pipeline.runtime.ray.batch_inference import spreading
from pipeline.storage import Location
from pipeline.tasks.base import Metrics, Task
from pipeline.tasks.preparation import prepare
from pipeline.tasks.quantiles import require_levels


class _Wanted(Strict):
    quantiles: Levels


@released("blueprint")
class TrainedModel:
    """`dataset`, in each method, names the training dataset that the data belongs to, or is "none" for
    new data; left out, names and columns decide. `distributed` runs the model as a Ray Data job.
    Other keywords are the keys of a dataset entry.
    """

    def __init__(self, model: "str | os.PathLike[str]") -> None:
        self._name, self.folder = redacted(str(model)), locate_model(model)
        self.spec, self.network = load_model(self.folder)

    def predict(
        self,
        data: Data,
        *,
        dataset: str | None = None,
        future: Data | None = None,
        quantiles: Sequence[float] | str = (),
        plot: "str | os.PathLike[str] | None" = None,
        distributed: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecasts, labels, the data with its gaps filled, or anomaly scores, as the task asks.

        `future` is a file or table of the covariates' values over the horizon. `quantiles` adds a column
        for each level to a forecast. `plot` is a PNG file to draw in.
        """
        config, levels = self.spec.config, _Wanted.parse({"quantiles": quantiles}).quantiles
        if levels:
            require_levels(config.levels, levels)
        if plot and not str(plot).lower().endswith(".png"):
            raise UserError(f"The plot is a PNG picture. End {plot} in .png.")
        entry, (store,), known = match_dataset(
            self.spec,
            data_options(data, options),
            dataset,
            lambda entry: [in_memory(data, entry)],
            self._name,
        )
        ahead = None
        if future is not None:
            if not config.reads_future:
                raise UserError(f"A {config.kind} model does not read future values. Leave them out.")
            ahead = in_memory(future, entry.but(path=data_options(future, {}).path, static=()))
        latest = next(info for info in self.spec.infos if info.name in self.spec.latest)
        loader = prediction_loader(entry, store, known, latest, ahead, config.fixed_horizon or 0)
        loader, task = self.spec.configure(loader, known), Task.of(loader)
        if config.reads_future and loader.info.covariates:
            require_future(loader)
        if levels and not task.has_horizon:
            raise UserError(f"Only forecasts have quantiles, and the task is {task.name}. Leave them out.")
        if plot:
            Location.of(plot).write(picture(self._predictor(loader, known), loader, panels=6))
        with spreading(distributed) as spread:
            return task.table(loader, partial(collect, spread(self._predictor(loader, known))), levels)

    def evaluate(
        self, data: Data, *, dataset: str | None = None, distributed: bool = False, **options: Any
    ) -> Metrics:
        """The metrics over every window of the test split."""

        def read(entry: DatasetOptions) -> list[Store]:
            return stores_of(data, entry, portable=distributed)

        if is_path(data):
            paired = for_scoring(data_options(data, options))
            data, options = paired.path, options | {"test": paired.test}
        entry, stores, known = match_dataset(
            self.spec, data_options(data, options), dataset, read, self._name
        )
        prepared = prepare(entry, stores, known=known, needs=("test",))
        loader = self.spec.configure(
            calibrated(prepared, lambda loader: self._predictor(loader, known)), known
        )
        with spreading(distributed) as spread:
            return evaluate(spread(self._predictor(loader, known)), loader)

    def _predictor(self, loader: Loader, known: FittedInfo | None) -> Predictor:
        return local_predictor(self.network, loader, known.name if known else None)


def load(model: "str | os.PathLike[str]") -> TrainedModel:
    """Open a model folder, a run folder, or an MLflow `runs:/` or `models:/` URI."""
    return TrainedModel(model)


def predict(model: "str | os.PathLike[str]", data: Data, **options: Any) -> pd.DataFrame:
    return load(model).predict(data, **options)
