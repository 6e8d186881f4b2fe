"""A trained model: `load`, then `predict` or `evaluate`."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pipeline.api.inputs import Data, data_options, in_memory, is_path, stores_of
from pipeline.api.recognition import recognise
from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.config.secrets import redacted
from pipeline.config.strict import Strict
from pipeline.data.datasets.dataset import prepare
from pipeline.data.datasets.pairing import for_scoring
from pipeline.data.loading.feed import Feed
from pipeline.data.store.store import Store
from pipeline.errors import UserError
from pipeline.evaluation.calibration import calibrated
from pipeline.evaluation.evaluator import evaluate
from pipeline.evaluation.intervals import require_levels
from pipeline.evaluation.metrics import Metrics
from pipeline.evaluation.report.examples import picture
from pipeline.inference.inputs import prediction_feed
from pipeline.inference.known_future import require_future
from pipeline.inference.predictor import roaming_predictor
from pipeline.inference.tables import predict_table
from pipeline.models.baselines import Predictor
from pipeline.models.config import Levels
from pipeline.models.folder import load_model
from pipeline.runtime.locating import locate_model
from pipeline.runtime.ray.batch_inference import spreading
from pipeline.storage import Location


class _Wanted(Strict):
    quantiles: Levels


class TrainedModel:
    """`dataset`, in each method, names the training dataset that the data belongs to, or is "none" for
    new data; left out, names and columns decide. `distributed` runs the model as a Ray Data job.
    Other keywords are the keys of a dataset entry.
    """

    def __init__(self, model: "str | os.PathLike[str]") -> None:
        self._name, self.folder = redacted(str(model)), locate_model(model)
        self.blueprint, self.network = load_model(self.folder)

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
        config, levels = self.blueprint.config, _Wanted.parse({"quantiles": quantiles}).quantiles
        if levels:
            require_levels(config.levels, levels)
        if plot and not str(plot).lower().endswith(".png"):
            raise UserError(f"The plot is a PNG picture. End {plot} in .png.")
        entry, (store,), known = recognise(
            self.blueprint,
            data_options(data, options),
            dataset,
            lambda entry: [in_memory(data, entry)],
            self._name,
        )
        # A model of one size forecasts its whole horizon, of which the table keeps what was asked for.
        whole = entry.but(horizon=max(entry.horizon or 0, config.fixed_horizon or 0) or None)
        ahead = None
        if future is not None:
            if not config.reads_future:
                raise UserError(f"A {config.kind} model does not read future values. Leave them out.")
            ahead = in_memory(future, entry.but(path=data_options(future, {}).path, static=()))
        latest = next(card for card in self.blueprint.cards if card.name in self.blueprint.latest)
        feed = self.blueprint.equip(prediction_feed(whole, store, known, latest, ahead), known)
        if config.reads_future and feed.card.covariates:
            require_future(feed)
        if levels and feed.card.task != "forecast":
            raise UserError(
                f"Only forecasts have quantiles, and the task is {feed.card.task}. Leave them out."
            )
        if plot:
            Location.of(plot).write(picture(self._predictor(feed, known), feed, panels=6))
        with spreading(distributed) as spread:
            return predict_table(spread(self._predictor(feed, known)), feed, entry.horizon, levels)

    def evaluate(
        self, data: Data, *, dataset: str | None = None, distributed: bool = False, **options: Any
    ) -> Metrics:
        """The metrics over every window of the test split."""

        def read(entry: DatasetOptions) -> list[Store]:
            return stores_of(data, entry, portable=distributed)

        if is_path(data):
            paired = for_scoring(data_options(data, options))
            data, options = paired.path, options | {"test": paired.test}
        entry, stores, known = recognise(
            self.blueprint, data_options(data, options), dataset, read, self._name
        )
        prepared = prepare(entry, stores, known=known, needs=("test",))
        feed = self.blueprint.equip(calibrated(prepared, lambda feed: self._predictor(feed, known)), known)
        with spreading(distributed) as spread:
            return evaluate(spread(self._predictor(feed, known)), feed)

    def _predictor(self, feed: Feed, known: Card | None) -> Predictor:
        return roaming_predictor(self.network, feed, known.name if known else None)


def load(model: "str | os.PathLike[str]") -> TrainedModel:
    """Open a model folder, a run folder, or an MLflow `runs:/` or `models:/` URI."""
    return TrainedModel(model)


def predict(model: "str | os.PathLike[str]", data: Data, **options: Any) -> pd.DataFrame:
    return load(model).predict(data, **options)
