"""Starting a run from a trained model."""

from collections.abc import Sequence

from pipeline.config.card import Card
from pipeline.config.job import Job
from pipeline.errors import UserError, listing
from pipeline.models.registry import model_config
from pipeline.models.spec import WEIGHTS, Blueprint
from pipeline.runtime.locating import is_mlflow_uri, locate_model
from pipeline.training.run import Base

# Adaptation is short, and can overfit between two of training's usual validations.
SHORT_RUN = {"steps": 200, "validate_every": 25, "validation_windows": 256, "checkpoint_every": 100}
BATCH_SIZE = 16


def adapting(job: Job, where: str) -> Job:
    """The job with the base model's config, and with adaptation's defaults for what it leaves unset."""
    assert job.adapt
    folder = locate_model(job.adapt.model, job.tracking.uri)
    base = Blueprint.read(folder).config
    inherited = base.settings()
    config = model_config(inherited | job.model, where)
    values = config.settings()
    if fixed := [key for key in values if values[key] != inherited.get(key) and key not in base.adjustable]:
        raise UserError(
            f"model.{fixed[0]} is {inherited.get(fixed[0])} in the base model, and must stay so. "
            f"Adapting can change: {listing(base.adjustable) or 'nothing'}."
        )
    method = job.adapt.method or next(iter(base.methods))
    if method not in base.methods:
        raise UserError(f"A {base.kind} model has no method {method!r}. Use one of: {listing(base.methods)}.")
    defaults = SHORT_RUN | {
        "lr": base.methods[method],
        "batch_size": BATCH_SIZE + -BATCH_SIZE % job.cluster.workers,
    }
    model = job.adapt.model if is_mlflow_uri(job.adapt.model) else str(folder)
    return job.but(
        adapt=job.adapt.but(model=model, method=method),
        model=values,
        datasets=tuple(map(base.sized, job.datasets)),
        objective=job.objective or "supervised",
        train=job.train.but(
            **{key: value for key, value in defaults.items() if key not in job.train.model_fields_set}
        ),
    )


def read_base(job: Job) -> Base | None:
    if job.adapt is None:
        return None
    folder = locate_model(job.adapt.model, job.tracking.uri)
    if not (folder / WEIGHTS).exists():
        raise UserError(f"{folder / WEIGHTS} is missing. Copy the model again.")
    return Base(Blueprint.read(folder), (folder / WEIGHTS).read_bytes())


def all_cards(base: Base | None, cards: Sequence[Card]) -> tuple[Card, ...]:
    """The base model's datasets, then this run's. An older one of the same name stays, under another."""
    taken, kept = {card.name for card in cards}, []
    for card in base.blueprint.cards if base else ():
        name = card.name
        while name in taken:
            name += " (earlier)"
        taken.add(name)
        kept.append(card.but(name=name))
    return (*kept, *cards)
