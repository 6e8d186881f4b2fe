"""A run's weights as a finished model: calibrated on validation data, and ready for its test."""

from dataclasses import replace

import torch

from pipeline.data.loading.loader import Loader, Predictor
from pipeline.evaluation.evaluator import calibrated, evaluate
from pipeline.evaluation.process_group import ProcessGroup
from pipeline.inference.predictor import predictor
from pipeline.models.folder import Weights, assemble, save_model
from pipeline.tasks.base import Metrics
from pipeline.training.run import Run


class ExportedModel:
    def __init__(self, run: Run, weights: Weights, group: ProcessGroup, device: torch.device) -> None:
        self._run, self.group = run, group
        self.model = assemble(run.spec, weights).to(device)
        self.tests = {
            dataset.info.name: calibrated(dataset, self.predictor, group, run.spec.config.levels)
            for dataset in run.datasets
        }
        infos = (self.tests[info.name].info if info.name in self.tests else info for info in run.spec.infos)
        self.spec = replace(run.spec, infos=tuple(infos))

    def save(self) -> None:
        self._run.check_owner()
        save_model(self._run.folder / "model", self.spec, self.model.state_dict())

    def predictor(self, loader: Loader) -> Predictor:
        return predictor(self.model, loader, loader.info.name, self.model.levels)

    def test(self) -> dict[str, Metrics]:
        return {
            name: evaluate(self.predictor(loader), loader, self.group, self._run.job.train.test_windows)
            for name, loader in self.tests.items()
        }
