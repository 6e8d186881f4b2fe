"""Stage 2, prepare: the data converted and cut into windows, and the model sized to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

from tsloom.common.console import summed_up
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo
from tsloom.config.job import Job, Masking
from tsloom.config.recipe import Recipe
from tsloom.data.corpus.sizes import pretrained_context, with_batch_size
from tsloom.data.datasets.dataset import Dataset, open_stores
from tsloom.data.datasets.splitting import needed_splits
from tsloom.data.mapping import Mapper
from tsloom.data.recognition.fingerprint import fingerprint_of
from tsloom.data.store.ingest import store_root
from tsloom.io.reader import data_files
from tsloom.models.config import ModelConfig
from tsloom.models.device import on_device
from tsloom.models.registry import model_config
from tsloom.models.spec import ModelSpec
from tsloom.models.weights import WeightsFile
from tsloom.runtime.adaptation import for_adapting, with_sizes
from tsloom.runtime.continuing import read_with_recipe, recipe_of, replayed_entries
from tsloom.runtime.locating import locate_model
from tsloom.runtime.ray.cluster import Session, cluster_address
from tsloom.runtime.ray.spreading import MANY_DATASETS, for_each
from tsloom.runtime.ray.visibility import is_shipped
from tsloom.runtime.resolve import output_of, warn_of_idle_workers
from tsloom.runtime.run_folder import recorded_revisions
from tsloom.runtime.scoring import scored_datasets
from tsloom.tasks.preparation import prepare, prepare_synthetic
from tsloom.tasks.registry import task_named
from tsloom.training.run import Base, Run

# From this many bytes of files on, a cluster's nodes hash and scan them, and its head does not.
HEAVY_BYTES = 256 << 20


def prepare_run(job: Job, mapper: Mapper, session: Session | None = None) -> Run:
    """Convert the data, and fit the model's spec to it. The nodes of `session` may share the datasets."""
    verbose = session is not None and session.verbose
    names = [] if verbose else [entry.title for entry in job.datasets]
    with on_device(job.cluster.device), summed_up(names):
        return _prepare(job, mapper, session)


def _prepare(job: Job, mapper: Mapper, session: Session | None) -> Run:
    base = _read_base(job)
    config, recipe = _starting_config(job, base), base.spec.recipe if base else None
    inherited = recipe if job.start_from else None
    ready = partial(_prepared, job.but(datasets=()), config.longest_history, inherited)
    spread = _spread(ready, job.datasets, session) if session else {}
    found = [spread.get(options.title) or ready(options, mapper) for options in job.datasets]
    if job.adapt:
        found = [for_adapting(dataset, job, config) for dataset in found]
        job = with_sizes(job, found, config)
    unsized = any(entry.batch_size == "auto" for entry in job.datasets)
    job = job.but(datasets=tuple(map(_as_prepared, job.datasets, found)))
    if unsized:
        warn_of_idle_workers(job)
    own = [dataset for dataset in found if not dataset.train.options.held_out]
    replayed = [ready(entry, mapper) for entry in replayed_entries(job, inherited)] if inherited else []
    trained = own + replayed
    spec = ModelSpec(
        config.fitted(trained, mapper),
        _all_infos(base, [dataset.info for dataset in trained]),
        latest=tuple(dataset.info.name for dataset in own),
        recipe=recipe if job.adapt else recipe_of(job, [dataset.info for dataset in own], recipe),
    )
    datasets = tuple(_configured(dataset, spec, job.masking, mapper) for dataset in trained)
    run = Run(job, spec, datasets, base, replayed=tuple(dataset.info.name for dataset in replayed))
    if job.adapt or not (base or len(found) > 1):
        return run
    return replace(run, scored=scored_datasets(job, found, spec, inherited, mapper))


def _as_prepared(options: DatasetOptions, dataset: Dataset) -> DatasetOptions:
    info, sized = dataset.info, dataset.train.options
    return options.but(
        task=info.task,
        horizon=info.horizon or None,
        context=options.context if task_named(info.task).per_case or info.whole_context else info.context,
        batch_size=sized.batch_size,
        max_variables=sized.max_variables,
    )


def _starting_config(job: Job, base: Base | None) -> ModelConfig:
    """With what the base model has learnt, and on the hub revisions of the job's earlier launches."""
    config = model_config(job.model).but(learnt=base.spec.config.learnt if base else {})
    if earlier := recorded_revisions(output_of(job)):
        config = config.learn(revisions=earlier | config.learnt.get("revisions", {}))
    return config.adapted_by(job.adapt.method if job.adapt else None, job.lora) if base else config


def _spread(
    ready: Callable[[DatasetOptions, Mapper], Dataset], entries: Sequence[DatasetOptions], session: Session
) -> dict[str, Dataset]:
    """By name, the datasets that any node can prepare. What `submit` sent along is on the head alone."""
    files = [entry for entry in entries if not (entry.is_synthetic or is_shipped(Location.of(entry.path)))]
    sizes = accumulate(file.size for entry in files for file in data_files(entry.source))
    heavy = (
        bool(session.address) and len(files) < MANY_DATASETS and any(size >= HEAVY_BYTES for size in sizes)
    )
    return {dataset.info.name: dataset for dataset in for_each(session, ready, files, heavy=heavy)}


def _prepared(
    job: Job, history: int | None, recipe: Recipe | None, options: DatasetOptions, mapper: Mapper
) -> Dataset:
    """`history` is the longest that the model reads, and `recipe` that of a model that the job continues."""
    assert job.objective
    if options.is_synthetic:
        dataset = prepare_synthetic(options, job.objective, job.seed)
    else:
        stores = open_stores(options, store_root(job.store), mapper)
        if history and recipe and (usual := pretrained_context(stores[0].schema.frequency, recipe.entries)):
            history = 2 * usual  # Training takes half of the longest history.
        needs = needed_splits(options)
        dataset = prepare(
            options, stores, objective=job.objective, seed=job.seed, needs=needs, longest_history=history
        )
        dataset = dataset if options.held_out else _fingerprinted(dataset)
    if options.batch_size != "auto":
        return dataset
    sized = with_batch_size(
        dataset.train.options, dataset.info, job.train.batch_size, samples_variables=bool(history)
    )
    return replace(dataset, train=replace(dataset.train, options=sized))


def _fingerprinted(dataset: Dataset) -> Dataset:
    train = dataset.train
    fingerprint = fingerprint_of(
        train.windows.store, train.windows.columns[: dataset.info.targets], train.rows
    )
    return replace(dataset, info=dataset.info.but(data_fingerprint=fingerprint))


def _configured(dataset: Dataset, spec: ModelSpec, masking: Masking, mapper: Mapper) -> Dataset:
    train, validation, test = (
        spec.configure(replace(loader, masking=masking), dataset.info, mapper)
        for loader in (dataset.train, dataset.validation, dataset.test)
    )
    return replace(dataset, train=train, validation=validation, test=test)


def _read_base(job: Job) -> Base | None:
    if not (name := job.adapt.model if job.adapt else job.start_from):
        return None
    folder = locate_model(name, job.tracking.uri, output_of(job))
    spec = read_with_recipe(folder)
    return Base(spec, _for_workers(spec.weights_in(folder), job))


def _for_workers(file: WeightsFile, job: Job) -> WeightsFile:
    """A cluster's nodes may not see this machine's files, but they all see the store."""
    file = file.verified()
    return file.copied_to(store_root(job.store) / "weights") if cluster_address(job.cluster) else file


def _all_infos(base: Base | None, infos: Sequence[FittedInfo]) -> tuple[FittedInfo, ...]:
    """The base model's datasets, then this run's. An older one of the same name stays, under another."""
    taken, kept = {info.name for info in infos}, []
    for info in base.spec.infos if base else ():
        name = info.name
        while name in taken:
            name += " (earlier)"
        taken.add(name)
        kept.append(info.but(name=name))
    return (*kept, *infos)
