"""Reading data for a trained model: as the dataset that it was trained on, if the data is one."""

from collections.abc import Callable, Sequence

from pipeline.config.dataset import DatasetOptions
from pipeline.config.info import FittedInfo
from pipeline.console import notice
from pipeline.data.datasets.variables import folded
from pipeline.data.store.store import Store
from pipeline.errors import UserError, listing, suggest
from pipeline.models.spec import ModelSpec
from pipeline.tasks.registry import task_named

ZERO_SHOT = "none"


def match_dataset(
    spec: ModelSpec,
    given: DatasetOptions,
    dataset: str | None,
    read: Callable[[DatasetOptions], list[Store]],
    model: str = "the model",
) -> tuple[DatasetOptions, list[Store], FittedInfo | None]:
    """The options to use, the data, and the training dataset whose tokens and settings apply to it."""
    infos = _candidates(spec, given, dataset)
    # With one candidate the data is first read as that one was, since it may not be readable otherwise.
    guess = _as_trained(given, infos[0]) if len(infos) == 1 else given
    try:
        stores = read(guess)
    except UserError:
        if guess.source == given.source:
            raise
        guess, stores = given, read(given)
    known = infos[0] if dataset and infos else _match(infos, given, stores[0].schema.variables)
    entry = _as_trained(given, known) if known else spec.config.sized(given)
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


def _as_trained(given: DatasetOptions, known: FittedInfo) -> DatasetOptions:
    """The options given, over those with which the model's dataset was read, split and cut."""
    per_case = task_named(known.task).per_case
    sizes = {} if per_case else {"context": known.context, "horizon": known.horizon or None}
    return DatasetOptions.parse(
        known.options | sizes | {"task": known.task} | given.model_dump(exclude_unset=True)
    )


def _candidates(spec: ModelSpec, options: DatasetOptions, dataset: str | None) -> list[FittedInfo]:
    """The infos that the data could be, judged before it is read. `dataset` names one outright."""
    infos = {info.name: info for info in spec.infos}
    if dataset is not None:
        if dataset not in infos and dataset != ZERO_SHOT:
            raise UserError(f"The model has no dataset {dataset!r}. {suggest(dataset, [*infos, ZERO_SHOT])}")
        if dataset in infos and not _agrees(infos[dataset], options):
            raise UserError(
                f"The model learnt {dataset} for another task, target or covariates. Leave those out."
            )
        return [infos[dataset]] if dataset in infos else []
    fitting = [info for info in infos.values() if _agrees(info, options)]
    tuned = [info for info in fitting if info.name in spec.latest and info.objective == "supervised"]
    named = [info for info in fitting if info.name == options.title]
    return [info for info in named if info in tuned] or named + tuned


def _agrees(info: FittedInfo, options: DatasetOptions) -> bool:
    """Whether the info is for what the options ask, so far as they ask."""
    roles = (
        (options.target, info.variables[: info.targets]),
        (options.covariates, info.variables[len(info.variables) - info.covariates :]),
    )
    same = all(not asked or set(map(folded, asked)) == set(map(folded, learnt)) for asked, learnt in roles)
    return same and options.task in (None, info.task)


def _match(
    infos: Sequence[FittedInfo], options: DatasetOptions, variables: Sequence[str]
) -> FittedInfo | None:
    """The one candidate whose variables the data has. None means that the data is new."""
    present = set(map(folded, variables))
    complete = [info for info in infos if present.issuperset(map(folded, info.variables))]
    if complete and (len(complete) == 1 or complete[0].name == options.title):
        return complete[0]
    tuned = [info for info in infos if info.objective == "supervised"]
    if len(tuned) == 1 and present.intersection(map(folded, tuned[0].variables)):
        absent = [name for name in tuned[0].variables if folded(name) not in present]
        raise UserError(
            f"{options.path} lacks {listing(map(repr, absent))}, as the model learnt from {tuned[0].name}. "
            f"Add the columns, or pass --dataset {ZERO_SHOT} to treat the data as new."
        )
    return None
