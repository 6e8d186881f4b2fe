"""The end of an adaptation: the finished model against its start, and how much of the change to keep."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import torch

from tsloom.common.errors import listing
from tsloom.config.info import Blend, Calibration, FittedInfo
from tsloom.config.job import Metric
from tsloom.evaluation.evaluator import collect
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.evaluation.sharing import share_out
from tsloom.evaluation.verdict import Gain, no_verdict, verdict
from tsloom.inference.predictor import predictor
from tsloom.models.folder import Weights, assemble
from tsloom.models.model import Model, continued, dataset_key
from tsloom.tasks.base import Task
from tsloom.tasks.blend import choose_blend, linear_fits, refitted, shifts_to, with_blend
from tsloom.tasks.calibration import fit_calibration, with_calibration
from tsloom.tasks.held_out import HeldOut
from tsloom.training.export import ExportedModel, with_infos
from tsloom.training.run import Run

# The standard errors by which the whole move, or half of it, must beat the start; and the least gain.
STRONG, THIN, LEAST_GAIN = 2.0, 0.75, 0.003
# The judgement reads this many times the windows of a validation.
MORE_WINDOWS = 4


@dataclass(frozen=True)
class Candidate:
    """A finished model, `share` of the way from the start to what training and the fits gave."""

    share: float
    weights: Weights
    infos: list[FittedInfo]
    gains: list[Gain]

    @property
    def gain(self) -> Gain:
        return Gain.mean(self.gains)


def conclude(
    run: Run,
    start: Weights,
    trained: Weights,
    summary: dict[str, Any],
    group: ProcessGroup,
    device: torch.device,
) -> tuple[ExportedModel, ExportedModel]:
    """The model to export, and the one that it started from. `summary` gets the verdict."""

    if reason := _why_not_judged(run, start):
        summary["verdict"], exported = no_verdict(reason), ExportedModel.of(run, trained, group, device)
        same = trained is start and not exported.blends
        return exported, exported if same else model_before(run, start, group, device)
    chosen, summary["verdict"] = Judge(run, start, group, device).decide(trained)
    if chosen.share and (context := _cut_context(run)):
        summary["verdict"]["text"] += (
            f" Both models read only {context:,} steps, as `context` asks. The starting model can read more, "
            "and may then do better: leave `context` out to compare with that."
        )
    for dataset, gain in zip(run.datasets, chosen.gains, strict=True):
        summary["datasets"][dataset.info.name]["verdict"] = gain.figures(chosen.share)
    summary["validation_loss"], before = (
        summary["verdict"]["loss"],
        _model(run, start, starting_infos(run), group, device),
    )
    if chosen.share:
        if worse := [
            info.name
            for info, gain in zip(chosen.infos, chosen.gains, strict=True)
            if gain.gain < 0 < chosen.gain.gain
        ]:
            summary["verdict"]["text"] += (
                f" It is worse on {listing(worse, 5)}, which you may adapt to apart."
            )
        return _model(run, chosen.weights, chosen.infos, group, device), before
    summary["exported_step"] = 0
    for entry in summary["datasets"].values():
        entry["validation"] = entry.get("validation_before", {})
    return before, before


def model_before(run: Run, start: Weights, group: ProcessGroup, device: torch.device) -> ExportedModel:
    """The starting model as a user would run it. An anomaly threshold is set on validation data."""
    if all(dataset.info.horizon for dataset in run.datasets):
        return _model(run, start, starting_infos(run), group, device)
    return ExportedModel.of(run, start, group, device, adapted=False)


def refitted_model(run: Run, start: Weights, trained: Weights, group: ProcessGroup) -> ExportedModel:
    """With the calibration that validation gave, and each linear fit made anew."""
    assert run.refit
    infos = [
        one.info.but(blend=one.info.blend and refitted(one.info.blend, one.train)) for one in run.datasets
    ]
    return _model(run, between(start, trained, run.refit.share), infos, group, torch.device("cpu"))


def _model(
    run: Run, weights: Weights, infos: list[FittedInfo], group: ProcessGroup, device: torch.device
) -> ExportedModel:
    return ExportedModel(run, with_infos(run.spec, infos), assemble(run.spec, weights).to(device), group)


def _cut_context(run: Run) -> int | None:
    """The shortest context that hides some of a dataset's past from a model that could read it."""
    most = run.spec.config.longest_history or 0
    cut = (
        one.info.context
        for one in run.datasets
        if one.info.context < min(most, one.validation.windows.store.index.lengths.max())
    )
    return min(cut, default=None)


def _why_not_judged(run: Run, start: Weights) -> str | None:
    """What keeps a run from being compared with its start, whose weights these are."""
    assert run.base
    if not all(Task.of(dataset.validation).has_horizon for dataset in run.datasets):
        return "only supervised forecasts are judged, so compare the test figures before and after"
    if not all(len(dataset.validation) for dataset in run.datasets):
        return "that needs validation data for every dataset"
    if run.spec.config.longest_history:  # It takes any history and horizon.
        return None
    stored = run.base.weights.read()
    own = [dataset_key(info.name) for info in run.spec.infos]
    for name, tensor in start.items():
        inherited = name in stored and stored[name].shape == tensor.shape
        if not inherited and not {*own} & {*name.split(".")} and tensor.any():
            return f"that model has no weights of the right shape for {name}, so it cannot forecast this data"
    return None


def starting_infos(run: Run) -> list[FittedInfo]:
    """The run's datasets as the starting model takes them, with whatever it had fitted to them before."""
    assert run.base
    infos = []
    for info in (dataset.info for dataset in run.datasets):
        earlier = continued(info, run.base.spec.infos)
        if isinstance(earlier, FittedInfo) and earlier.frequency == info.frequency:
            kept = ["blend", "calibration", "conformal_scale", "zero_shot"]
            infos.append(info.but(**{key: getattr(earlier, key) for key in kept}))
        else:
            infos.append(info.but(zero_shot=bool(info.horizon and run.spec.config.longest_history)))
    return infos


def between(start: Weights, end: Weights, share: float) -> Weights:
    if share == 1 or end is start:
        return end
    return {
        name: start[name].lerp(tensor, share) if tensor.is_floating_point() else tensor
        for name, tensor in end.items()
    }


class Judge:
    """Every rank makes the same calls, and gets the same answers."""

    def __init__(self, run: Run, start: Weights, group: ProcessGroup, device: torch.device) -> None:
        assert run.job.adapt and run.job.adapt.metric
        self._run, self._start, self._group, self._device = run, start, group, device
        self._metric: Metric = run.job.adapt.metric
        self._limit = (run.job.train.validation_windows or 0) * MORE_WINDOWS or None
        blends = run.job.adapt.blend
        self._fits = cache(lambda place: linear_fits(run.datasets[place]) if blends else [])
        self._infos, self._before = starting_infos(run), dict[int, HeldOut]()
        self._each(start, self._note_start)

    def decide(self, trained: Weights) -> tuple[Candidate, dict[str, Any]]:
        """The model to export, and the verdict on it."""
        whole = self._candidate(trained, 1.0)
        if self._run.job.train.export == "last":
            return whole, verdict(whole.gain, 1.0, self._metric)
        half = self._candidate(trained, 0.5)
        if whole.gain.exceeds(STRONG, max(LEAST_GAIN, half.gain.gain)):
            chosen = whole
        elif half.gain.exceeds(THIN, LEAST_GAIN):
            chosen = half
        else:
            chosen = Candidate(0.0, self._start, self._infos, half.gains)
        return chosen, verdict(chosen.gain, chosen.share, self._metric)

    def _candidate(self, trained: Weights, share: float) -> Candidate:
        weights = between(self._start, trained, share)
        found = self._each(weights, partial(self._finish, share, trained is self._start))
        return Candidate(share, weights, [info for info, _ in found], [gain for _, gain in found])

    def _each(self, weights: Weights, work: Callable[[Model, int, ProcessGroup], Any]) -> list[Any]:
        model = assemble(self._run.spec, weights).to(self._device)
        loaders = [dataset.validation for dataset in self._run.datasets]
        return share_out(partial(work, model), loaders, self._limit, self._group)

    def _note_start(self, model: Model, place: int, ranks: ProcessGroup) -> None:
        self._before[place] = self._forecasts(model, place, ranks, self._infos[place])

    def _forecasts(self, model: Model, place: int, ranks: ProcessGroup, info: FittedInfo) -> HeldOut:
        loader, fits = replace(self._run.datasets[place].validation, info=info), self._fits(place)
        run = partial(collect, predictor(model, loader, info.name, model.levels), group=ranks)
        return HeldOut.of(loader, run, self._limit, partial(shifts_to, fits) if fits else None)

    def _finish(
        self, share: float, untrained: bool, model: Model, place: int, ranks: ProcessGroup
    ) -> tuple[FittedInfo, Gain]:
        """Each half of the windows is scored under what was fitted to the other half."""
        info, start, before = self._run.datasets[place].info, self._infos[place], self._before[place]
        same = untrained and not (start.blend or start.calibration or start.conformal_scale)
        held = before if same else self._forecasts(model, place, ranks, info)
        fits, later, losses = self._fits(place), held.folds(), held.losses(self._metric)

        if later.any():
            for scored in (later, ~later):
                blend, calibration = self._fitted(fits, held.take(~scored), share)
                part = with_blend(held.take(scored), fits, blend)
                finished = part.with_output(with_calibration(part.output, calibration))
                losses[scored] = finished.losses(self._metric)
            blend, calibration = self._fitted(fits, held, share)
            info = info.but(blend=blend, calibration=calibration)
        return info, Gain.of(losses, before, self._metric)

    def _fitted(
        self, fits: list[Blend], held: HeldOut, share: float
    ) -> tuple[Blend | None, Calibration | None]:
        blend = choose_blend(fits, held, self._metric)
        blend = blend and blend.but(share=share * blend.share)
        return blend, fit_calibration(with_blend(held, fits, blend), share)
