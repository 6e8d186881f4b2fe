"""An ensemble with fixed weights as a model, and its folder."""

import json
import os
import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from pydantic import Field, PositiveFloat

from tsloom.api.predicting.baseline import BaselineModel
from tsloom.api.predicting.external import ForecasterModel
from tsloom.api.predicting.loaded import LoadedModel
from tsloom.common.errors import UserError
from tsloom.common.storage import Location, digest
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.secrets import redacted
from tsloom.config.strict import Strict
from tsloom.forecasters.custom import is_import_path
from tsloom.forecasters.ensemble import Ensemble
from tsloom.forecasters.network import NetworkForecaster
from tsloom.inference.inputs import Inputs
from tsloom.models.interface import Forecaster, Trainable
from tsloom.models.spec import CONFIG, FORMAT_VERSION
from tsloom.runtime.locating import BASE, CURRENT_BASE, ENSEMBLE, is_bundled, is_mlflow_uri


class _Member(Strict):
    name: str
    weight: PositiveFloat
    # What `load` opens: a name, or a folder within the ensemble's that begins with `./`.
    model: str


class _Saved(Strict):
    format_version: int
    members: tuple[_Member, ...] = Field(min_length=1)
    datasets: tuple[FittedInfo, ...] = ()


class EnsembleModel(ForecasterModel):
    """A model whose quantiles are the weighted means of its members'.

    Args:
        name: What tables and messages call it.
        members: The models, by name.
        weights: Their weights, by name.
        chosen_on: The data that chose the weights, so that a test on the same rows can be flagged.
    """

    def __init__(
        self,
        name: str,
        members: Mapping[str, LoadedModel],
        weights: Mapping[str, float],
        chosen_on: tuple[FittedInfo, ...] = (),
    ) -> None:
        self.members, self._chosen_on = dict(members), chosen_on
        self.weights = {name: weight / sum(weights.values()) for name, weight in weights.items()}
        self.infos = (*chosen_on, *(info for member in members.values() for info in member.infos))
        super().__init__(name, Ensemble(self._forecasters(), self.weights))

    @classmethod
    def read(cls, name: str, load: Callable[[str], LoadedModel]) -> "EnsembleModel":
        """Open what `save` wrote.

        Args:
            name: The folder.
            load: What opens each member.

        Returns:
            The ensemble.
        """
        file = Location.of(name) / ENSEMBLE
        try:
            values = json.loads(file.read_bytes())
            if values["format_version"] > FORMAT_VERSION:
                raise UserError(f"{file.parent} was written by a newer tsloom. Upgrade tsloom to load it.")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise UserError(f"{file} is damaged ({error!r}). Copy the model again.") from error
        saved, members = _Saved.parse(values, str(file)), {}
        for member in saved.members:
            if is_import_path(member.model):
                raise UserError(f"{file} names the code {member.model}, and a model folder may not run any.")
            within = member.model.startswith("./")
            members[member.name] = load(f"{name.rstrip('/')}/{member.model[2:]}" if within else member.model)
        weights = {member.name: member.weight for member in saved.members}
        return cls(redacted(name), members, weights, saved.datasets)

    def save(self, folder: "str | os.PathLike[str]") -> None:
        """Write the weights and the members that have any, so that `load` opens them.

        Args:
            folder: Where to write it. An ensemble that is already there is replaced.
        """
        place, kept = check_folder(folder), {name: weight for name, weight in self.weights.items() if weight}
        names = {name: portable_name(self.members[name]) for name in kept}
        for name in kept:
            if names[name] is None and isinstance(member := self.members[name].forecaster, Trainable):
                names[name] = _copy(member, place)
        members = [{"name": name, "weight": weight, "model": names[name]} for name, weight in kept.items()]
        datasets = [info.model_dump(mode="json") for info in self._chosen_on]
        saved = {"format_version": FORMAT_VERSION, "members": members, "datasets": datasets}
        (place / ENSEMBLE).write(redacted(json.dumps(saved, indent=1)), durable=True)

    def _fitted(self, inputs: Inputs) -> Forecaster:
        return Ensemble(self._forecasters(inputs.options), self.weights)

    def _forecasters(self, options: DatasetOptions | None = None) -> dict[str, Forecaster]:
        def posed(own: Forecaster) -> Forecaster:
            return replace(own, options=options) if options and isinstance(own, NetworkForecaster) else own

        return {name: posed(member.forecaster) for name, member in self.members.items()}


def holds_ensemble(name: str) -> bool:
    return not (is_bundled(name) or is_mlflow_uri(name)) and (Location.of(name) / ENSEMBLE).exists()


def check_folder(folder: "str | os.PathLike[str]") -> Location:
    """The place for an ensemble, which must not hide another model."""
    place = Location.of(folder)
    if place.exists() and not place.is_folder():
        raise UserError(f"{place} is a file. Give a folder for the ensemble.")
    if (place / CONFIG).exists() or (place / "model" / CONFIG).exists():
        raise UserError(f"{place} holds another model. Give a new folder for the ensemble.")
    return place


def _copy(member: Trainable, place: Location) -> str:
    """Its folder is named by its content, so an ensemble that is being replaced stays whole until the end."""
    with tempfile.TemporaryDirectory() as scratch:
        member.save(scratch)
        files = {file.name: file.read_bytes() for file in sorted(Path(scratch).iterdir()) if file.is_file()}
    folder = f"members/{digest(*files.values())}"
    for name, content in files.items():
        (place / folder / name).write(content, durable=True)
    return f"./{folder}"


def portable_name(model: LoadedModel) -> str | None:
    """A name that means this very model on any machine, or None if its weights must be copied."""
    if isinstance(model, BaselineModel):
        return model.name
    if model.config and is_bundled(model.name):
        return CURRENT_BASE if model.name == BASE else model.name
    if re.search("@[0-9a-f]{40}$", pinned := getattr(model.forecaster, "pinned_name", "")):
        return str(pinned)
    if isinstance(model.forecaster, Trainable):
        return None
    raise UserError(
        f"{model.name} cannot be saved in a model folder, which holds no code. Leave it out, or use the "
        "ensemble without saving it."
    )
