"""Reading data for a trained model: as the dataset that it was trained on, if the data is one."""

from collections.abc import Callable

from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.console import notice
from pipeline.data.store.store import Store
from pipeline.errors import UserError
from pipeline.models.matching import candidates, match
from pipeline.models.spec import Blueprint


def recognise(
    blueprint: Blueprint,
    given: DatasetOptions,
    dataset: str | None,
    read: Callable[[DatasetOptions], list[Store]],
    model: str = "the model",
) -> tuple[DatasetOptions, list[Store], Card | None]:
    """The options to use, the data, and the training dataset whose tokens and settings apply to it."""
    cards = candidates(blueprint, given, dataset)
    # With one candidate the data is first read as that one was, since it may not be readable otherwise.
    guess = _as_trained(given, cards[0]) if len(cards) == 1 else given
    try:
        stores = read(guess)
    except UserError:
        if guess.source == given.source:
            raise
        guess, stores = given, read(given)
    known = cards[0] if dataset and cards else match(cards, given, stores[0].schema.variables)
    entry = _as_trained(given, known) if known else blueprint.config.sized(given)
    stores = stores if entry.source == guess.source else read(entry)
    if known is None:
        notice(f"{given.title} is new to {model}, which is used zero-shot.")
        return entry, stores, None
    notice(f"Using what {model} learnt from {known.name}.")
    too_short = isinstance(entry.split[0], int) and sum(entry.split) > stores[0].index.lengths.max()
    if too_short and "split" not in given.model_fields_set:
        entry = entry.but(split=given.split)
    if entry.anomaly_ratio != _as_trained(DatasetOptions(path=given.path), known).anomaly_ratio:
        known = known.but(threshold=None)
    return entry, stores, known


def _as_trained(given: DatasetOptions, known: Card) -> DatasetOptions:
    """The options given, over those with which the model's dataset was read, split and cut."""
    sizes = {} if known.task == "classify" else {"context": known.context, "horizon": known.horizon or None}
    return DatasetOptions.parse(
        known.options | sizes | {"task": known.task} | given.model_dump(exclude_unset=True)
    )
