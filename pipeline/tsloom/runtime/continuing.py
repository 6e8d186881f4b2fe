"""Going on pretraining from a model: what a job inherits from it, and which of its data comes back."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import yaml

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError, listing
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import DatasetInfo
from tsloom.config.job import Job, Masking, Train
from tsloom.config.recipe import INHERITED, Recipe
from tsloom.data.corpus.sizes import window_cost
from tsloom.models.config import ModelConfig
from tsloom.models.registry import model_config
from tsloom.models.spec import ModelSpec
from tsloom.runtime.locating import lasting_name

# The share of the first training's peak learning rate with which training goes on.
LR_SHARE = 0.25
REPLAY = 0.25
# A model that is used zero-shot is judged on held-out datasets, so no rows are set aside for a test.
SPLIT = (0.9, 0.1, 0.0)
WATCHED = 4
REPLAY_PREFIX, WATCH_PREFIX = "replay/", "generated/"


def continued(job: Job, folder: Location, where: str) -> Job:
    """The job with the settings of the model that it starts from, wherever it gives none of its own."""
    assert job.start_from
    spec = read_with_recipe(folder)
    recipe = spec.recipe or _guessed_recipe(job.start_from, spec)
    if job.replay and not recipe.generated:
        warn(f"`replay` has no effect: {job.start_from} has no generated data in its recipe.")
    elif not recipe.generated:
        notice(f"{job.start_from} has no generated data in its recipe, so nothing is replayed.")
    replay = 0.0 if not recipe.generated else REPLAY if job.replay is None else job.replay
    objective = job.objective or recipe.objective
    masking = recipe.masking if objective == "masked" else Masking()
    train = Train.parse(_training(job, recipe, spec.config) | job.train.model_dump(exclude_unset=True))
    entries = tuple(_with_defaults(spec.config.sized(entry)) for entry in job.datasets)
    if not any(entry.asks_for("validation") for entry in entries) and train.export == "best":
        notice("No dataset has validation rows to choose a step by, so the last step is exported.")
        train = train.but(export="last")
    return job.but(
        start_from=lasting_name(job.start_from, folder),
        model=_model_settings(spec.config, job, where),
        objective=objective,
        replay=replay,
        masking=masking.but(**job.masking.model_dump(exclude_unset=True)),
        train=train,
        datasets=entries,
    )


def _model_settings(base: ModelConfig, job: Job, where: str) -> dict[str, Any]:
    inherited = base.settings()
    values = model_config(inherited | job.model, where).settings()
    if fixed := [key for key in values if values[key] != inherited.get(key) and key not in base.adjustable]:
        raise UserError(
            f"model.{fixed[0]} is {inherited.get(fixed[0])} in {job.start_from}, and must stay so. "
            f"A job that starts from it can change: {listing(base.adjustable) or 'nothing'}."
        )
    return values


def _training(job: Job, recipe: Recipe, config: ModelConfig) -> dict[str, Any]:
    values = recipe.train | {"batch_size": recipe.batch_size}
    optimizer = job.train.optimizer if "optimizer" in job.train.model_fields_set else values.get("optimizer")
    if optimizer == "muon" and job.cluster.zero:
        notice(f"{job.start_from} was trained with Muon, which ZeRO cannot run, so this job uses AdamW.")
        optimizer = "adamw"
    if "lr" in values and optimizer == values.get("optimizer"):
        return values | {"lr": LR_SHARE * values["lr"]}
    # One optimizer's learning rate says nothing of another's.
    return values | {"optimizer": optimizer or "adamw", "lr": config.methods.get("full", job.train.lr)}


def _with_defaults(entry: DatasetOptions) -> DatasetOptions:
    if entry.is_synthetic or entry.held_out or "split" in entry.model_fields_set:
        return entry.but(batch_size=entry.batch_size or "auto")
    return entry.but(batch_size=entry.batch_size or "auto", split=SPLIT)


def _guessed_recipe(name: str, spec: ModelSpec) -> Recipe:
    """For a model folder from before they held a recipe, which lies apart from its run."""
    objective = spec.infos[0].objective if spec.infos else spec.config.objectives[0]
    # A network that takes any history learns to forecast by hiding the horizon.
    masking = Masking(scheme="task" if spec.config.longest_history else "unified")
    hiding = f"`masking.scheme: {masking.scheme}`, " if objective == "masked" else ""
    if spec.infos:  # A published model never has a recipe.
        warn(
            f"{name} does not record how it was trained. Unless the job says otherwise, it goes on with "
            f"`objective: {objective}`, {hiding}and AdamW."
        )
    return Recipe(objective=objective, masking=masking, train={}, batch_size=32)


def read_with_recipe(folder: Location) -> ModelSpec:
    """A model's spec. The recipe that an older folder lacks is made from the job of its run folder."""
    spec, file = ModelSpec.read(folder), folder.parent / "job.yaml"
    if spec.recipe or folder.name != "model" or not file.exists():
        return spec
    try:
        job = Job.parse(yaml.safe_load(file.read_bytes()))
    except (UserError, yaml.YAMLError):
        return spec
    is_its_job = job.objective and tuple(entry.title for entry in job.datasets) == spec.latest
    if job.adapt or job.sweep or not is_its_job:
        return spec
    return replace(spec, recipe=recipe_of(job, spec.infos))


def recipe_of(job: Job, infos: Sequence[DatasetInfo], earlier: Recipe | None = None) -> Recipe:
    """The recipe of a prepared job. One that continues an `earlier` recipe keeps its rate and its data."""
    assert job.objective
    by_name = {info.name: info for info in infos}
    entries = [entry for entry in job.datasets if not entry.held_out]
    train = job.train.model_dump(mode="json", include=INHERITED)
    if earlier and earlier.train.get("optimizer") == job.train.optimizer:
        train["lr"] = earlier.train["lr"]
    costs = [job.batch_size(one) * window_cost(by_name[one.title], one.max_variables) for one in entries]
    generated = tuple(
        entry.but(batch_size=job.batch_size(entry)).model_dump(mode="json", exclude_defaults=True)
        for entry in entries
        if entry.is_synthetic
    )
    inherited = earlier if earlier and earlier.generated else None
    return Recipe(
        objective=job.objective,
        masking=job.masking,
        train=train,
        batch_size=inherited.batch_size if inherited else max(1, round(median(costs))),
        generated=inherited.generated if inherited else generated,
    )


def replayed_entries(job: Job, recipe: Recipe) -> list[DatasetOptions]:
    """The recipe's generated datasets, whose batches grow and shrink with the job's."""
    factor = job.train.batch_size / recipe.batch_size
    return [
        entry.but(name=REPLAY_PREFIX + entry.title, batch_size=max(1, round(factor * job.batch_size(entry))))
        for entry in (recipe.entries if job.replay else ())
    ]


def watched_entries(recipe: Recipe) -> list[DatasetOptions]:
    """The few generated datasets that watch for forgetting: the weightiest forecasts of unlike steps."""
    by_step: dict[str | None, DatasetOptions] = {}
    for entry in sorted(recipe.entries, key=lambda entry: (not entry.horizon, -(entry.weight or 1))):
        by_step.setdefault(entry.frequency, entry.but(name=WATCH_PREFIX + entry.title, weight=None))
    return list(by_step.values())[:WATCHED]
