"""A model written against release 0.1, in that release's names, still trains and predicts."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import pipeline
from pipeline.config.card import Card
from pipeline.data.dataset import Dataset
from pipeline.data.feed import Feature, Feed
from pipeline.data.windows import Cut
from pipeline.models.fixed_window import FixedWindowConfig
from pipeline.models.forecaster import Forecaster
from pipeline.models.layers import Dropout
from pipeline.models.model import dataset_key
from pipeline.models.registry import KINDS
from pipeline.models.tuning import Tuning
from tests.support import exported, train_here, waves, write_csv


def ones(windows, cut):
    assert isinstance(cut, Cut)
    return {"ones": np.ones((len(cut.values), 1, 1), np.float32)}


class ToyConfig(FixedWindowConfig):
    def fitted(self, datasets, mapper):
        (dataset,) = datasets
        assert isinstance(dataset, Dataset) and dataset.train.exercise == dataset.card.task == "forecast"
        return (
            super()
            .fitted(datasets, mapper)
            .learn(seen=len(dataset.whole.fixed_batch(np.arange(3))["inputs"]))
        )

    def check(self, card, known):
        assert isinstance(card, Card) and card.name == "a"
        super().check(card=card, known=known)

    def features(self, feed, known, mapper) -> tuple[Feature, ...]:
        assert isinstance(feed, Feed) and feed.card.name == known.name and feed.history and feed.options
        return (ones,)

    def build(self, cards):
        return Toy(self, cards)


class Toy(Forecaster):
    def __init__(self, config, cards):
        super().__init__(config, cards=cards)
        self.dropout = Dropout(0.1)
        self.own = torch.nn.ModuleDict(
            {dataset_key(card.name): torch.nn.Linear(card.context, card.horizon) for card in self.cards}
        )

    def point(self, history, batch):
        assert batch.exercise == "forecast" and replace(batch, exercise="impute").exercise == "impute"
        return self.own[dataset_key(batch.dataset)](self.dropout(history)) * batch.extras["ones"]

    def tuning(self, method, cards):
        return Tuning(train=tuple(f"own.{dataset_key(card.name)}" for card in cards))


@pytest.mark.slow
def test_a_model_in_the_released_style_trains_and_predicts(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "toy", ToyConfig)
    data = write_csv(tmp_path / "a.csv", waves())
    job = {"model": {"kind": "toy"}, "datasets": [{"path": data, "context": 24, "horizon": 6}]}
    run = train_here(job, output=str(tmp_path / "run"), train={"steps": 60, "lr": 0.02})

    model = pipeline.load(run.folder.uri)
    assert set(exported(run)) == {"own.of_a.weight", "own.of_a.bias"}
    assert [card.name for card in model.blueprint.cards] == ["a"]
    assert len(model.predict(data)) == 2 * 6
    assert model.evaluate(data)["mse"] < pipeline.evaluate("naive", data, context=24, horizon=6)["mse"] / 4
