"""From a job's values to a run: every default resolved, every mistake found."""

import importlib.util
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pipeline.config.dataset import DatasetOptions
from pipeline.config.job import Job
from pipeline.console import notice
from pipeline.data.dataset import Dataset, open_stores, prepare, with_test_file
from pipeline.data.ingest import store_root
from pipeline.data.mapping import Mapper
from pipeline.data.splits import SPLITS
from pipeline.errors import UserError
from pipeline.models.blueprint import Blueprint
from pipeline.models.registry import model_config
from pipeline.readers.formats import source_files
from pipeline.storage import Location, safe_name
from pipeline.training.run import Run


def resolve_job(values: Mapping[str, Any], where: str) -> Job:
    """All that can be checked and filled in without reading the data."""
    job = Job.parse(values, where)
    config = model_config(job.model, where)
    objective = job.objective or config.objectives[0]
    if objective not in config.objectives:
        raise UserError(f"{where}: a {config.kind} model trains with `objective: {config.objectives[0]}`.")
    return job.but(
        output=str(Location.of(job.output or f"runs/{safe_name(job.name)}")),
        objective=objective,
        model=config.model_dump(mode="json"),
        datasets=tuple(map(locate, job.datasets)),
        cluster=job.cluster.but(engine=_engine(job)),
    )


def locate(options: DatasetOptions) -> DatasetOptions:
    """The entry with its name fixed, and with absolute paths of files that exist."""
    options = with_test_file(options.but(name=options.title))
    paths = {key: path for key in ("path", "test") if (path := getattr(options, key))}
    for path in paths.values():
        source_files(options.source.but(path=path))
    return options.but(**{key: str(Location.of(path)) for key, path in paths.items()})


def _engine(job: Job) -> str:
    if job.cluster.engine == "torch":
        return "torch"
    if importlib.util.find_spec("deepspeed"):
        return "deepspeed"
    if job.cluster.engine == "deepspeed" or job.cluster.zero:
        raise UserError(
            "DeepSpeed is not installed. Install it, or set cluster.engine=torch and cluster.zero=0."
        )
    notice("DeepSpeed is not installed, so training uses plain torch.")
    return "torch"


def prepare_run(job: Job, mapper: Mapper) -> Run:
    """Convert the data, and fit the model's blueprint to it."""
    assert job.objective
    root = store_root(job.store)
    datasets = [
        prepare(options, open_stores(options, root, mapper), objective=job.objective, seed=job.seed)
        for options in job.datasets
    ]
    cards = tuple(dataset.card for dataset in datasets)
    config = model_config(job.model).fitted(datasets, mapper)
    blueprint = Blueprint(config, cards, latest=tuple(card.name for card in cards))
    entries = (
        options.but(task=card.task, context=card.context, horizon=card.horizon or None)
        for options, card in zip(job.datasets, cards, strict=True)
    )
    equipped = tuple(equip(dataset, blueprint, mapper) for dataset in datasets)
    return Run(job.but(datasets=tuple(entries)), blueprint, equipped)


def equip(dataset: Dataset, blueprint: Blueprint, mapper: Mapper) -> Dataset:
    feeds = {split: blueprint.equip(getattr(dataset, split), dataset.card, mapper) for split in SPLITS}
    return replace(dataset, **feeds)  # type: ignore[arg-type]
