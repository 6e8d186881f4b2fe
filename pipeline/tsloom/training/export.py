"""A run's weights as a finished model: calibrated on validation data, and ready for its test."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import torch

from tsloom.config.info import FittedInfo
from tsloom.data.loading.loader import Arrays, Loader, Predictor
from tsloom.evaluation.evaluator import calibrated, collect, score
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.evaluation.scores import OVERLAP, Scores
from tsloom.evaluation.sharing import share_out
from tsloom.inference.predictor import predictor
from tsloom.io.writer import write_table
from tsloom.models.folder import Weights, assemble, save_model
from tsloom.models.model import Model
from tsloom.models.spec import ModelSpec
from tsloom.tasks.calibration import conformal_scale
from tsloom.training.run import Run

SERIES_FILE = "series.csv"
# In a run of more datasets, each is compared only with those from the same file.
MAX_COMPARED = 32


def with_infos(spec: ModelSpec, infos: Sequence[FittedInfo]) -> ModelSpec:
    found = {info.name: info for info in infos}
    return replace(spec, infos=tuple(found.get(info.name, info) for info in spec.infos))


class ExportedModel:
    def __init__(self, run: Run, spec: ModelSpec, model: Model, group: ProcessGroup) -> None:
        self._run, self.spec, self.model, self.group = run, spec, model, group
        infos = {info.name: info for info in spec.infos}
        self.tests = {one.info.name: replace(one.test, info=infos[one.info.name]) for one in run.own_datasets}
        # Is told how many windows each batch has, to show progress.
        self.on_windows: Callable[[int], None] = lambda _: None

    @classmethod
    def of(
        cls,
        run: Run,
        weights: Weights,
        group: ProcessGroup,
        device: torch.device,
        *,
        adapted: bool = True,
        one_factor: bool = False,
    ) -> "ExportedModel":
        """Calibrated. Only an `adapted` one may be blended. `one_factor` scales all intervals alike."""
        raw = cls(run, run.spec, assemble(run.spec, weights).to(device), group)
        levels, blend = run.spec.config.levels, bool(adapted and run.job.adapt and run.job.adapt.blend)

        def calibrate(place: int, ranks: ProcessGroup) -> FittedInfo:
            dataset = run.datasets[place]
            info = calibrated(dataset, raw.predictor, ranks, levels, blend=blend).info
            if not (one_factor and info.calibration):
                return info
            loader = replace(dataset.validation, info=info.but(calibration=None))
            scale = conformal_scale(loader, partial(collect, raw.predictor(loader), group=ranks))
            return loader.info.but(conformal_scale=scale)

        loaders = [dataset.validation for dataset in run.own_datasets]
        return cls(run, with_infos(run.spec, share_out(calibrate, loaders, None, group)), raw.model, group)

    @property
    def blends(self) -> dict[str, dict[str, float]]:
        """By dataset: the linear fit's share, and how much of the validation MSE it saved."""
        found = {name: test.info.blend for name, test in self.tests.items()}
        return {name: blend.model_dump(include={"share", "gain"}) for name, blend in found.items() if blend}

    def save(self) -> None:
        self._run.check_owner()
        save_model(self._run.folder / "model", self.spec, self.model.state_dict())

    def predictor(self, loader: Loader) -> Predictor:
        predict = predictor(self.model, loader, loader.info.name, self.model.levels)

        def counted(arrays: Arrays) -> Arrays:
            self.on_windows(len(arrays["inputs"]))
            return predict(arrays)

        return counted

    def test(self) -> dict[str, Scores]:
        loaders, limit = list(self.tests.values()), self._run.job.train.test_windows

        def test(place: int, ranks: ProcessGroup) -> Scores:
            return score(self.predictor(loaders[place]), loaders[place], ranks, limit)

        return dict(zip(self.tests, share_out(test, loaders, limit, self.group), strict=True))

    def add_tests(self, summary: dict[str, Any], before: "ExportedModel | None" = None) -> None:
        """Test this model, and the one `before` adapting, and put the scores in a `metrics.json`."""
        tests = self.test()
        earlier = {} if before is None else tests if before is self else before.test()
        if self.group.rank:
            return
        for name, scores in tests.items():
            scores.note_overlap(self.tests[name], self._trained_on(self.tests[name]))
            entry = summary["datasets"][name]
            entry |= {"test": dict(scores), "protocol": scores.protocol, "warnings": scores.warnings}
            if name in earlier:
                entry["test_before"] = earlier[name] | {key: scores[key] for key in {OVERLAP} & scores.keys()}
        if tables := {name: scores.series for name, scores in tests.items() if scores.series is not None}:
            table = pd.concat(tables, names=["dataset"]).reset_index(level=0)
            write_table(table, str(self._run.folder / SERIES_FILE))

    def _trained_on(self, test: Loader) -> list[FittedInfo]:
        """The datasets that may hold these test rows. An entry's own split keeps them from its training."""
        latest, file = set(self.spec.latest), test.windows.store.manifest.fingerprint
        return [
            info
            for info in self.spec.infos
            if info.name != test.info.name or test.options.test
            if info.name not in latest or len(latest) <= MAX_COMPARED or info.fingerprint == file
        ]
