"""A trained model: `load`, then `predict` or `evaluate`."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from pipeline.api.inputs import Data, data_options, is_path, open_data, open_future, stores_of, with_notices
from pipeline.compat import released
from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.config.secrets import redacted
from pipeline.config.strict import Strict
from pipeline.console import warn
from pipeline.data.datasets.pairing import for_scoring
from pipeline.data.loading.loader import Collect, Loader, Predictor
from pipeline.data.store.store import Store
from pipeline.errors import UserError
from pipeline.evaluation.evaluator import calibrated, collect, score
from pipeline.evaluation.scores import Scores
from pipeline.inference.future import require_future
from pipeline.inference.inputs import Inputs
from pipeline.inference.matching import match_dataset
from pipeline.inference.predictor import local_predictor
from pipeline.inference.results import Results
from pipeline.io.writer import check_destination, write_tables
from pipeline.models.config import Levels
from pipeline.models.folder import load_model
from pipeline.runtime.locating import locate_model
from pipeline.runtime.ray.batch_inference import spreading
from pipeline.storage import Location
from pipeline.tasks.preparation import prepare
from pipeline.tasks.quantiles import require_levels
from pipeline.tasks.registry import task_named


class _Wanted(Strict):
    quantiles: Levels


@released("blueprint")
class TrainedModel:
    """`dataset`, in each method, names the training dataset that the data belongs to, or is "none" for
    new data; left out, its content decides. `distributed` runs the model as a Ray Data job.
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
        with self.results(
            data,
            dataset=dataset,
            future=future,
            quantiles=quantiles,
            plot=plot,
            distributed=distributed,
            **options,
        ) as results:
            return results.table()

    def predict_to(self, output: "str | os.PathLike[str]", data: Data, **options: Any) -> int:
        """As `predict`, but streamed to a CSV or Parquet file. Returns the number of rows written."""
        inputs = (str(path) for path in (data, options.get("future")) if is_path(path))
        check_destination(os.fspath(output), *inputs)
        with self.results(data, **options) as results:
            return write_tables(results.tables(), os.fspath(output))

    @contextmanager
    def results(
        self,
        data: Data,
        *,
        dataset: str | None = None,
        future: Data | None = None,
        quantiles: Sequence[float] | str = (),
        plot: "str | os.PathLike[str] | None" = None,
        distributed: bool = False,
        **options: Any,
    ) -> Iterator[Results]:
        """As `predict`, but the model runs only as the result's `tables()` are drawn."""
        config, levels = self.spec.config, _Wanted.parse({"quantiles": quantiles}).quantiles
        if levels:
            require_levels(config.levels, levels)
        if plot and not str(plot).lower().endswith(".png"):
            raise UserError(f"The plot is a PNG picture. End {plot} in .png.")
        inputs, known = self._inputs(data, data_options(data, options), dataset, future)
        if levels and not inputs.task.has_horizon:
            raise UserError(
                f"Only forecasts have quantiles, and the task is {inputs.task.name}. Leave them out."
            )

        def configure(spread: Callable[[Predictor], Predictor], loader: Loader) -> tuple[Loader, Collect]:
            loader = self.spec.configure(loader, known)
            if config.reads_future and loader.info.covariates:
                require_future(loader)
            return loader, partial(collect, spread(self._predictor(loader, known)))

        if plot:
            Location.of(plot).write(Results(inputs, partial(configure, lambda predict: predict)).picture())
        with spreading(distributed) as spread:
            yield Results(inputs, partial(configure, spread), levels)

    def evaluate(
        self, data: Data, *, dataset: str | None = None, distributed: bool = False, **options: Any
    ) -> Scores:
        """The metrics over every window of the test split, with their `protocol` and each `series`' own."""
        given = data_options(data, options)
        scores = self.score(data, for_scoring(given) if is_path(data) else given, dataset, distributed)
        for warning in scores.warnings:
            warn(f"{given.title}: {warning}")
        return scores

    def score(
        self, data: Data, given: DatasetOptions, dataset: str | None = None, distributed: bool = False
    ) -> Scores:
        """As `evaluate`, leaving the scores' warnings to the caller."""

        def read(entry: DatasetOptions) -> list[Store]:
            return stores_of(data, entry, portable=distributed)

        entry, stores, known = match_dataset(self.spec, given, dataset, read, self._name, scoring=True)
        prepared = prepare(entry.but(ratio=1.0), stores, known=known, needs=("test",))
        loader = self.spec.configure(
            calibrated(prepared, lambda loader: self._predictor(loader, known)), known
        )
        with spreading(distributed) as spread:
            scores = score(spread(self._predictor(loader, known)), loader)
        scores.note_overlap(loader, self.spec.infos)
        return scores

    def _inputs(
        self, data: Data, given: DatasetOptions, dataset: str | None, future: Data | None
    ) -> tuple[Inputs, FittedInfo | None]:
        """The data ready for this model, and the training dataset that it belongs to."""
        config = self.spec.config
        if future is not None and not config.reads_future:
            raise UserError(f"A {config.kind} model does not read future values. Leave them out.")

        def read(entry: DatasetOptions) -> list[Store]:
            texts = entry.task is not None and task_named(entry.task).returns_input
            return [with_notices(open_data(data, entry, texts=texts), entry)]

        entry, (store,), known = match_dataset(self.spec, given, dataset, read, self._name)
        ahead = None if future is None else open_future(future, entry, store.schema)
        latest = next(info for info in self.spec.infos if info.name in self.spec.latest)
        return Inputs.of(entry, store, known, latest, ahead, config.fixed_horizon or 0), known

    def _predictor(self, loader: Loader, known: FittedInfo | None) -> Predictor:
        return local_predictor(self.network, loader, known.name if known else None)


def load(model: "str | os.PathLike[str]") -> TrainedModel:
    """Open a model folder, a run folder, or an MLflow `runs:/` or `models:/` URI."""
    return TrainedModel(model)


def predict(model: "str | os.PathLike[str]", data: Data, **options: Any) -> pd.DataFrame:
    return load(model).predict(data, **options)
