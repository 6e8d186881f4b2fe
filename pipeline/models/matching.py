"""Deciding whether new data is one of the datasets that a model was trained on."""

from collections.abc import Sequence

from pipeline.config.card import Card
from pipeline.config.dataset import DatasetOptions
from pipeline.data.datasets.variables import folded
from pipeline.errors import UserError, listing, suggest
from pipeline.models.spec import Blueprint

ZERO_SHOT = "none"


def candidates(blueprint: Blueprint, options: DatasetOptions, dataset: str | None) -> list[Card]:
    """The cards that the data could be, judged before it is read. `dataset` names one outright."""
    cards = {card.name: card for card in blueprint.cards}
    if dataset is not None:
        if dataset not in cards and dataset != ZERO_SHOT:
            raise UserError(f"The model has no dataset {dataset!r}. {suggest(dataset, [*cards, ZERO_SHOT])}")
        if dataset in cards and not _agrees(cards[dataset], options):
            raise UserError(
                f"The model learnt {dataset} for another task, target or covariates. Leave those out."
            )
        return [cards[dataset]] if dataset in cards else []
    fitting = [card for card in cards.values() if _agrees(card, options)]
    tuned = [card for card in fitting if card.name in blueprint.latest and card.objective == "supervised"]
    named = [card for card in fitting if card.name == options.title]
    return [card for card in named if card in tuned] or named + tuned


def _agrees(card: Card, options: DatasetOptions) -> bool:
    """Whether the card is for what the options ask, so far as they ask."""
    roles = (
        (options.target, card.variables[: card.targets]),
        (options.covariates, card.variables[len(card.variables) - card.covariates :]),
    )
    same = all(not asked or set(map(folded, asked)) == set(map(folded, learnt)) for asked, learnt in roles)
    return same and options.task in (None, card.task)


def match(cards: Sequence[Card], options: DatasetOptions, variables: Sequence[str]) -> Card | None:
    """The one candidate whose variables the data has. None means that the data is new."""
    present = set(map(folded, variables))
    complete = [card for card in cards if present.issuperset(map(folded, card.variables))]
    if complete and (len(complete) == 1 or complete[0].name == options.title):
        return complete[0]
    tuned = [card for card in cards if card.objective == "supervised"]
    if len(tuned) == 1 and present.intersection(map(folded, tuned[0].variables)):
        absent = [name for name in tuned[0].variables if folded(name) not in present]
        raise UserError(
            f"{options.path} lacks {listing(map(repr, absent))}, as the model learnt from {tuned[0].name}. "
            f"Add the columns, or pass --dataset {ZERO_SHOT} to treat the data as new."
        )
    return None
