"""What every model offers: predictions for new data."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import pandas as pd

from tsloom.api.predicting.inputs import (
    Data,
    Output,
    check_output,
    data_options,
    is_path,
    open_data,
    with_notices,
)
from tsloom.common.console import each_notice_once, warn
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.strict import Strict
from tsloom.data.datasets.pairing import for_scoring
from tsloom.data.loading.loader import Collect, Loader, Predictor
from tsloom.data.store.store import Store
from tsloom.evaluation.evaluator import IN_PROCESS, Spread, collect
from tsloom.evaluation.scores import Scores
from tsloom.forecasters.cluster import OnCluster
from tsloom.inference.forecasts import Forecasts
from tsloom.inference.inputs import Inputs
from tsloom.inference.results import Results
from tsloom.io.writer import write_tables
from tsloom.models.config import Levels, ModelConfig
from tsloom.models.interface import Forecaster
from tsloom.runtime.ray.batch_inference import spreading
from tsloom.tasks.forecast import Forecast
from tsloom.tasks.quantiles import require_levels
from tsloom.tasks.registry import task_named


class _Wanted(Strict):
    quantiles: Levels


class LoadedModel:
    """`dataset`, in each method, names the training dataset that the data belongs to, or is "none" for
    new data; left out, its content decides. `distributed` runs the model as a Ray Data job.
    Other keywords are the keys of a dataset entry.
    """

    name: str
    # The levels of the quantiles that it gives.
    levels: tuple[float, ...]
    # The datasets that it was trained on.
    infos: tuple[FittedInfo, ...] = ()
    # Its network's config, if it has one.
    config: ModelConfig | None = None

    def __fspath__(self) -> str:
        """So that it can be given wherever a model is named."""
        return self.name

    __str__ = __fspath__

    @property
    def forecaster(self) -> Forecaster:
        """The model behind the `Forecaster` interface, as it is before it has seen any data."""
        raise NotImplementedError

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
        """Run the model on new data, for the task that it learnt.

        Args:
            data: A file, or a table in memory.
            dataset: The model's dataset to which `data` belongs, or `"none"` to use the model zero-shot.
                By default it is recognised by its content.
            future: A file or table of the covariates' values over the horizon.
            quantiles: Levels between 0 and 1, each of which adds a column.
            plot: A PNG file in which to draw the result.
            distributed: Whether to run the model as a Ray Data job.
            **options: The keys of a dataset entry, such as `horizon=24`.

        Returns:
            Forecasts, classes, the data with its gaps filled, or anomaly scores.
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
        """Predict into a file, a part at a time, so that the result need not fit in memory.

        Args:
            output: The CSV or Parquet file to write.
            data: A file, or a table in memory.
            **options: The keywords of `predict`.

        Returns:
            The number of rows written.
        """
        check_output(output, data, options.get("future"))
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
        """Predict a part at a time, in a `with` block.

        Args:
            data: A file, or a table in memory.
            dataset: The model's dataset to which `data` belongs, or `"none"` to use the model zero-shot.
            future: A file or table of the covariates' values over the horizon.
            quantiles: Levels between 0 and 1, each of which adds a column.
            plot: A PNG file in which to draw the result.
            distributed: Whether to run the model as a Ray Data job.
            **options: The keys of a dataset entry, such as `horizon=24`.

        Yields:
            Results whose `tables()` gives the parts. The model runs only as you iterate over them.
        """
        levels = parse_levels(quantiles)
        if levels:
            require_levels(self.levels, levels)
        check_plot(plot)
        inputs = self._inputs(data, data_options(data, options), dataset, future)
        if levels and not inputs.task.has_quantiles:
            raise UserError(f"The task {inputs.task.name} gives no quantiles. Leave them out.")

        def posed(spread: Spread) -> Results:
            def prepare(loader: Loader) -> tuple[Loader, Collect]:
                loader, predict = self._prepared(loader, inputs.known)
                return loader, partial(collect, spread(predict))

            if inputs.task.name != Forecast.name:
                return Results(inputs, prepare, levels)
            return Forecasts(inputs, prepare, levels, forecaster_for=partial(self._running, spread))

        with each_notice_once(), spreading(distributed) as spread:
            results = posed(spread)
            with staged_plot(plot, (posed(IN_PROCESS) if distributed else results).picture):
                yield results

    @each_notice_once()
    def evaluate(
        self, data: Data, *, dataset: str | None = None, distributed: bool = False, **options: Any
    ) -> Scores:
        """Score the model on every window of the test split.

        Args:
            data: A file, or a table in memory.
            dataset: The training dataset that the data belongs to, or "none". By default its content decides.
            distributed: Whether to run the model as a Ray Data job.
            **options: The keys of a dataset entry.

        Returns:
            The metrics by name, with their `protocol` and the figures of each of the `series`.
        """
        given = data_options(data, options)
        scores = self.score(data, for_scoring(given) if is_path(data) else given, dataset, distributed)
        self._warn_unused_in_scoring(scores.protocol["task"], given)
        for warning in scores.warnings:
            warn(f"{given.title}: {warning}")
        return scores

    def score(
        self, data: Data, given: DatasetOptions, dataset: str | None = None, distributed: bool = False
    ) -> Scores:
        """As `evaluate`, leaving the scores' warnings to the caller."""
        raise NotImplementedError

    def _warn_unused_in_scoring(self, task: str, given: DatasetOptions) -> None:
        raise NotImplementedError

    def _fitted(self, inputs: Inputs) -> Forecaster:
        """The model as a forecaster of these inputs."""
        raise NotImplementedError

    def _running(self, spread: Spread, inputs: Inputs) -> Forecaster:
        forecaster = self._fitted(inputs)
        return OnCluster(forecaster, spread.mapper) if spread.mapper else forecaster

    def _inputs(self, data: Data, given: DatasetOptions, dataset: str | None, future: Data | None) -> Inputs:
        raise NotImplementedError

    def _prepared(self, loader: Loader, known: FittedInfo | None) -> tuple[Loader, Predictor]:
        raise NotImplementedError


def parse_levels(quantiles: Sequence[float] | str) -> tuple[float, ...]:
    return _Wanted.parse({"quantiles": quantiles}).quantiles


def check_plot(plot: Output) -> None:
    if plot and not str(plot).lower().endswith(".png"):
        raise UserError(f"The plot is a PNG picture. End {plot} in .png.")


def staged_plot(plot: Output, draw: Callable[[], bytes]) -> AbstractContextManager[object]:
    """The file is replaced only if the block ends well, so it never belongs to another table than its own."""
    if not plot:
        return nullcontext()
    picture = draw()
    return Location.of(plot).staged(lambda file: file.write(picture))


def read_store(data: Data, entry: DatasetOptions) -> Store:
    texts = entry.task is not None and task_named(entry.task).returns_input
    return with_notices(open_data(data, entry, texts=texts), entry)
