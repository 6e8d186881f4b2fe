"""Reading data for a trained model: as the dataset that it was trained on, if its content is that one's.

Other data with that dataset's columns is read and posed in the same way, and inherits nothing else.
"""

from collections.abc import Callable, Sequence

from tsloom.common.console import notice, warn
from tsloom.common.errors import UserError, listing, suggest
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.data.datasets.trained_scale import without_scale
from tsloom.data.datasets.variables import folded
from tsloom.data.recognition.comparison import Comparison, compare, has_variables
from tsloom.data.store.store import Store
from tsloom.io.series import Schema, indicator_name
from tsloom.models.spec import ModelSpec
from tsloom.tasks.registry import task_for, task_named

ZERO_SHOT = "none"


def match_dataset(
    spec: ModelSpec,
    given: DatasetOptions,
    dataset: str | None,
    read: Callable[[DatasetOptions], list[Store]],
    model: str = "the model",
    *,
    scoring: bool = False,
) -> tuple[DatasetOptions, list[Store], FittedInfo | None]:
    """The options to use, the data, and the training dataset whose parameters apply to it."""
    infos = _candidates(spec, given, dataset)
    # With one candidate the data is first read as that one was, since it may not be readable otherwise.
    guess = _as_trained(given, infos[0]) if len(infos) == 1 else _as_new(given, spec)
    try:
        stores = read(guess)
    except UserError:
        if guess.source == given.source:
            raise
        guess, stores = given, read(given)
    if len(infos) == 1 and (roles := _keeping_variables(stores[0].schema, infos[0], guess)):
        given, guess = given.but(**roles), guess.but(**roles)
        stores = read(guess)
    found = None if dataset else _by_content(spec, infos, given, stores[0])
    like = found.info if found else infos[0] if dataset and infos else _by_columns(infos, given, stores[0])
    entry = _as_trained(given, like) if like else _as_new(given, spec)
    stores = stores if entry.source == guess.source else read(entry)
    if like is None:
        notice(f"{given.title} is new to {model}, which is used zero-shot.")
        known = None
    elif like.zero_shot and _same_roles(like, given):
        notice(f"Adapting to {like.name} kept the starting model, so {model} is used zero-shot.")
        roles = {"target": like.variables[: like.targets], "covariates": tuple(_covariate_columns(like))}
        entry, known = entry.but(**roles, split=entry.split if found or dataset else given.split), None
    elif dataset:
        notice(f"Using what {model} learnt from {like.name}.")
        known = like
    else:
        before, found = entry.source, found or compare(stores[0], [like])[0]
        entry, known = _inherit(spec, found, entry, given, model, scoring)
        stores = stores if entry.source == before else read(entry)
    task = task_for(entry, stores[0])
    if not any(info.objective == "masked" or info.task == task.name for info in spec.infos):
        learnt = listing(dict.fromkeys(info.task for info in spec.infos))
        warn(f"{model} has learnt only the task {learnt}, not {task.name}. Teach it with `tsloom adapt`.")
    entry = _fitting_split(entry, given, stores[0]) if scoring else entry
    return entry, stores, known and task.recall(known, entry, scoring=scoring)


def _inherit(
    spec: ModelSpec,
    found: Comparison,
    entry: DatasetOptions,
    given: DatasetOptions,
    model: str,
    scoring: bool,
) -> tuple[DatasetOptions, FittedInfo | None]:
    """What applies, of the dataset whose columns the data has, given how their contents compare."""
    like, task, title = found.info, task_named(found.info.task), given.title
    entry = entry if found.same else entry.but(split=given.split)
    if not _same_roles(like, given):
        notice(f"{model} learnt {like.name} with another `target` or `covariates`, so it is used zero-shot.")
        static = given.static if spec.config.reads_future else entry.static
        roles = {key: getattr(given, key) for key in ("covariates", "categorical", "categories")}
        return entry.but(**roles, static=static), None
    if found.same or task.per_case:
        notice(f"Using what {model} learnt from {like.name}.")
        return entry, like
    if task.keeps_scale:
        differs = f", although {title} holds other values" if found.other else ""
        notice(f"Using what {model} learnt from {like.name}, with its scale and threshold{differs}.")
        return entry, like
    if not found.other:
        own = ", with its own split, scale and prompt" if scoring else ""
        notice(
            f"Using what {model} learnt from {like.name}: {title} has its columns, and is taken to continue "
            f"it{own}. If it does not, pass --dataset {ZERO_SHOT}."
        )
        return entry, without_scale(like) if scoring else like
    stranger = f"{title} has the columns of {like.name} but other values, so it is new to {model}"
    if task.zero_shot and not (spec.config.reads_future and (like.covariates or like.attributes)):
        notice(f"{stranger}, which is used zero-shot. To overrule that, pass --dataset {like.name}.")
        return entry.but(target=like.variables[: like.targets]), None
    notice(f"{stranger}, and gets its own split and scale. To overrule that, pass --dataset {like.name}.")
    return entry, without_scale(like)


def _fitting_split(entry: DatasetOptions, given: DatasetOptions, store: Store) -> DatasetOptions:
    if entry.split == given.split or entry.split_by != "rows" or task_for(entry, store).per_case:
        return entry
    if sum(map(int, entry.split)) <= store.index.lengths.max():
        return entry
    notice(f"{given.title} is too short for the split of training, so the default `split` is used.")
    return entry.but(split=given.split)


def _keeping_variables(schema: Schema, known: FittedInfo, options: DatasetOptions) -> dict[str, object]:
    """The options under which the model's variables are not taken for steps, keys or attributes."""
    if not options.layout and set(known.variables) & set(schema.step_columns):
        return {"layout": "down"}
    about = {column.name for column in (*schema.input_keys, *schema.input_texts)}
    if not options.id and about & set(known.variables):
        return {"id": tuple(name for name in schema.id_columns if name not in known.variables) or ("none",)}
    return {}


def _as_trained(given: DatasetOptions, known: FittedInfo) -> DatasetOptions:
    """The options given, over those with which the model's dataset was read, split and cut."""
    per_case, context = task_named(known.task).per_case, None if known.whole_context else known.context
    sizes = {} if per_case else {"context": context, "horizon": known.horizon or None}
    return DatasetOptions.parse(
        known.options | sizes | {"task": known.task} | given.model_dump(exclude_unset=True)
    )


def _as_new(given: DatasetOptions, spec: ModelSpec) -> DatasetOptions:
    return spec.config.sized(given.but(task=given.task or _own_task(spec)))


def _own_task(spec: ModelSpec) -> str | None:
    """The one task that the model was last taught, if it can do that on any data."""
    tasks = {info.task for info in _tuned(spec)}
    return task if len(tasks) == 1 and not task_named(task := tasks.pop()).per_case else None


def _tuned(spec: ModelSpec) -> list[FittedInfo]:
    return [info for info in spec.infos if info.name in spec.latest and info.objective == "supervised"]


def _candidates(spec: ModelSpec, options: DatasetOptions, dataset: str | None) -> list[FittedInfo]:
    """The infos that the data could be, judged before it is read. `dataset` names one outright."""
    infos = {info.name: info for info in spec.infos}
    if dataset is not None:
        if dataset not in infos and dataset != ZERO_SHOT:
            raise UserError(f"The model has no dataset {dataset!r}. {suggest(dataset, [*infos, ZERO_SHOT])}")
        if dataset in infos and not (
            options.task in (None, infos[dataset].task) and _same_roles(infos[dataset], options)
        ):
            raise UserError(
                f"The model learnt {dataset} for another task, target or covariates. Leave those out."
            )
        return [infos[dataset]] if dataset in infos else []
    tuned = [info for info in _tuned(spec) if options.task in (None, info.task)]
    named = [info for info in spec.infos if info.name == options.title and options.task in (None, info.task)]
    named = [info for info in named if info.was_trained_on]
    candidates = [info for info in named if info in tuned] or named + tuned
    # One that was learnt with other roles still says what the task is, and how the data is read.
    return [info for info in candidates if _same_roles(info, options)] or candidates


def _same_roles(info: FittedInfo, options: DatasetOptions) -> bool:
    """Whether the info has the targets and covariates that the options ask for, so far as they ask."""
    roles = (
        (options.target, info.variables[: info.targets]),
        (options.covariates, _covariate_columns(info)),
    )
    same = all(not asked or set(map(folded, asked)) == set(map(folded, learnt)) for asked, learnt in roles)
    return same or task_named(info.task).per_case


def _covariate_columns(info: FittedInfo) -> list[str]:
    categories = _as_trained(DatasetOptions(path=""), info).categories
    columns = {indicator_name(name, one): name for name, own in categories.items() for one in own}
    names = info.variables[len(info.variables) - info.covariates :]
    return list(dict.fromkeys(columns.get(name, name) for name in names))


def _by_content(
    spec: ModelSpec, candidates: Sequence[FittedInfo], options: DatasetOptions, store: Store
) -> Comparison | None:
    """The likeliest dataset is tried alone, which spares a model of many datasets the rest."""
    task, names = options.task or _own_task(spec), {info.name for info in candidates}
    others = [
        info
        for info in reversed(spec.infos)
        if info.name not in names and info.task == (task or task_for(options, store).name)
    ]
    infos = [info for info in [*candidates, *others] if has_variables(store, info)]
    infos.sort(
        key=lambda info: (
            not _same_roles(info, options),
            info.name != options.title,
            not task_named(info.task).zero_shot and info.task != task,
        )
    )
    return next(
        (found for some in (infos[:1], infos[1:]) for found in compare(store, some) if found.same), None
    )


def _by_columns(infos: Sequence[FittedInfo], options: DatasetOptions, store: Store) -> FittedInfo | None:
    """The one candidate whose variables the data has. None means that the data is new."""
    complete = [info for info in infos if has_variables(store, info)]
    if complete and (len(complete) == 1 or complete[0].name == options.title):
        return complete[0]
    present = set(map(folded, store.schema.variables))
    tuned = [info for info in infos if info.objective == "supervised" and _same_roles(info, options)]
    if len(tuned) == 1 and not complete and present.intersection(map(folded, tuned[0].variables)):
        absent = [name for name in tuned[0].variables if folded(name) not in present]
        raise UserError(
            f"{options.path} lacks {listing(map(repr, absent))}, as the model learnt from {tuned[0].name}. "
            f"Add the columns, or pass --dataset {ZERO_SHOT} to treat the data as new."
        )
    return None
