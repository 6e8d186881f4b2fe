"""A run's weights as a finished model: calibrated on validation data, and ready for its test."""

from dataclasses import replace

import torch

from pipeline.data.loading.feed import Feed
from pipeline.evaluation.calibration import calibrated
from pipeline.evaluation.evaluator import evaluate
from pipeline.evaluation.metrics import Metrics
from pipeline.evaluation.process_group import Peers
from pipeline.inference.predictor import predictor
from pipeline.models.baselines import Predictor
from pipeline.models.folder import Weights, assemble, save_model
from pipeline.training.run import Run


class Outcome:
    def __init__(self, run: Run, weights: Weights, peers: Peers, device: torch.device) -> None:
        self._run, self.peers = run, peers
        self.model = assemble(run.blueprint, weights).to(device)
        self.tests = {
            dataset.card.name: calibrated(dataset, self.predictor, peers, run.blueprint.config.levels)
            for dataset in run.datasets
        }
        cards = (
            self.tests[card.name].card if card.name in self.tests else card for card in run.blueprint.cards
        )
        self.blueprint = replace(run.blueprint, cards=tuple(cards))

    def save(self) -> None:
        self._run.check_owner()
        save_model(self._run.folder / "model", self.blueprint, self.model.state_dict())

    def predictor(self, feed: Feed) -> Predictor:
        return predictor(self.model, feed, feed.card.name, self.model.levels)

    def test(self) -> dict[str, Metrics]:
        return {
            name: evaluate(self.predictor(feed), feed, self.peers, self._run.job.train.test_windows)
            for name, feed in self.tests.items()
        }
