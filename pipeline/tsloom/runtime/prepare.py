"""Stage 2, prepare: the data converted and cut into windows, and the model sized to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.info import FittedInfo, Objective
from tsloom.config.job import Job, Masking
from tsloom.data.datasets.dataset import Dataset, open_stores
from tsloom.data.mapping import Mapper
from tsloom.data.recognition.fingerprint import fingerprint_of
from tsloom.data.store.ingest import store_root
from tsloom.io.reader import data_files
from tsloom.models.config import ModelConfig
from tsloom.models.device import on_device
from tsloom.models.registry import model_config
from tsloom.models.spec import ModelSpec
from tsloom.models.weights import WeightsFile
from tsloom.runtime.locating import locate_model
from tsloom.runtime.ray.cluster import Session, cluster_address
from tsloom.runtime.ray.spreading import MANY_DATASETS, for_each
from tsloom.runtime.ray.visibility import is_shipped
from tsloom.runtime.resolve import output_of
from tsloom.runtime.run_folder import recorded_revisions
from tsloom.tasks.preparation import prepare, prepare_synthetic
from tsloom.tasks.registry import task_named
from tsloom.training.run import Base, Run

# From this many bytes of files on, a cluster's nodes hash and scan them, and its head does not.
HEAVY_BYTES = 256 << 20


def prepare_run(job: Job, mapper: Mapper, session: Session | None = None) -> Run:
    """Convert the data, and fit the model's spec to it. The nodes of `session` may share the datasets."""
    with on_device(job.cluster.device):
        return _prepare(job, mapper, session)


def _prepare(job: Job, mapper: Mapper, session: Session | None) -> Run:
    assert job.objective
    base = _read_base(job)
    config = _starting_config(job, base)
    ready = partial(_prepared, store_root(job.store), job.objective, job.seed, config.longest_history)
    spread = _spread(ready, job.datasets, session) if session else {}
    datasets = [spread.get(options.title) or ready(options, mapper) for options in job.datasets]
    infos = [dataset.info for dataset in datasets]
    config = config.fitted(datasets, mapper)
    spec = ModelSpec(config, _all_infos(base, infos), latest=tuple(info.name for info in infos))
    entries = (
        options.but(
            task=info.task,
            horizon=info.horizon or None,
            context=options.context if task_named(info.task).per_case else info.context,
        )
        for options, info in zip(job.datasets, infos, strict=True)
    )
    adapted = tuple(_configured(dataset, spec, job.masking, mapper) for dataset in datasets)
    return Run(job.but(datasets=tuple(entries)), spec, adapted, base)


def _starting_config(job: Job, base: Base | None) -> ModelConfig:
    """With what the base model has learnt, and on the hub revisions of the job's earlier launches."""
    config = model_config(job.model).but(learnt=base.spec.config.learnt if base else {})
    if earlier := recorded_revisions(output_of(job)):
        config = config.learn(revisions=earlier | config.learnt.get("revisions", {}))
    return config.adapted_by(job.adapt.method, job.lora) if job.adapt else config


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
    root: Location,
    objective: Objective,
    seed: int,
    history: int | None,
    options: DatasetOptions,
    mapper: Mapper,
) -> Dataset:
    if options.is_synthetic:
        return prepare_synthetic(options, objective, seed)
    dataset = prepare(
        options, open_stores(options, root, mapper), objective=objective, seed=seed, longest_history=history
    )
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
    if job.adapt is None:
        return None
    folder = locate_model(job.adapt.model, job.tracking.uri, output_of(job))
    spec = ModelSpec.read(folder)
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
