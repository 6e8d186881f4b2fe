"""Stage 2, prepare: the data converted and cut into windows, and the model sized to it."""

from collections.abc import Sequence
from dataclasses import replace

from pipeline.config.info import FittedInfo
from pipeline.config.job import Job, Masking
from pipeline.data.datasets.dataset import Dataset, open_stores
from pipeline.data.mapping import Mapper
from pipeline.data.recognition.footprint import footprint_of
from pipeline.data.store.ingest import store_root
from pipeline.errors import UserError
from pipeline.models.device import on_device
from pipeline.models.registry import model_config
from pipeline.models.spec import WEIGHTS, ModelSpec
from pipeline.runtime.locating import locate_model
from pipeline.tasks.preparation import prepare, prepare_synthetic
from pipeline.tasks.registry import task_named
from pipeline.training.run import Base, Run


def prepare_run(job: Job, mapper: Mapper) -> Run:
    """Convert the data, and fit the model's spec to it."""
    with on_device(job.cluster.device):
        return _prepare(job, mapper)


def _prepare(job: Job, mapper: Mapper) -> Run:
    assert job.objective
    root, base = store_root(job.store), _read_base(job)
    history = model_config(job.model).longest_history
    datasets = [
        prepare_synthetic(options, job.objective, job.seed)
        if options.is_synthetic
        else prepare(
            options,
            open_stores(options, root, mapper),
            objective=job.objective,
            seed=job.seed,
            longest_history=history,
        )
        for options in job.datasets
    ]
    datasets = list(map(_with_footprint, datasets))
    infos = [dataset.info for dataset in datasets]
    config = (
        model_config(job.model).but(learnt=base.spec.config.learnt if base else {}).fitted(datasets, mapper)
    )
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


def _with_footprint(dataset: Dataset) -> Dataset:
    train = dataset.train
    if train.options.is_synthetic:
        return dataset
    footprint = footprint_of(train.windows.store, train.windows.columns[: dataset.info.targets], train.rows)
    return replace(dataset, info=dataset.info.but(footprint=footprint))


def _configured(dataset: Dataset, spec: ModelSpec, masking: Masking, mapper: Mapper) -> Dataset:
    train, validation, test = (
        spec.configure(replace(loader, masking=masking), dataset.info, mapper)
        for loader in (dataset.train, dataset.validation, dataset.test)
    )
    return replace(dataset, train=train, validation=validation, test=test)


def _read_base(job: Job) -> Base | None:
    if job.adapt is None:
        return None
    folder = locate_model(job.adapt.model, job.tracking.uri)
    if not (folder / WEIGHTS).exists():
        raise UserError(f"{folder / WEIGHTS} is missing. Copy the model again.")
    return Base(ModelSpec.read(folder), (folder / WEIGHTS).read_bytes())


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
