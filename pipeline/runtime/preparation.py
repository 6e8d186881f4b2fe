"""From a job's values to a run: every default resolved, every mistake found."""

import importlib.util
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pipeline.config.dataset import DatasetOptions
from pipeline.config.job import Job, Masking
from pipeline.console import notice
from pipeline.data.datasets.dataset import Dataset, open_stores, prepare
from pipeline.data.datasets.pairing import with_test_file
from pipeline.data.mapping import Mapper
from pipeline.data.store.ingest import store_root
from pipeline.data.synthetic.dataset import synthetic_dataset
from pipeline.errors import UserError
from pipeline.io.reader import source_files
from pipeline.models.registry import model_config
from pipeline.models.spec import Blueprint
from pipeline.runtime.base_model import adapting, all_cards, read_base
from pipeline.runtime.ray.cluster import cluster_address
from pipeline.runtime.tracking.client import tracking_uri
from pipeline.storage import Location, safe_name
from pipeline.training.run import Run


def resolve_job(values: Mapping[str, Any], where: str) -> Job:
    """All that can be checked and filled in without reading the data."""
    job = Job.parse(values, where)
    job = adapting(job, where) if job.adapt else job
    config = model_config(job.model, where)
    tracking_uri(job.tracking.uri, output_of(job))  # To refuse a malformed one.
    objective = job.objective or config.objectives[0]
    if objective not in config.objectives:
        raise UserError(f"{where}: a {config.kind} model trains with `objective: {config.objectives[0]}`.")
    return job.but(
        output=str(output_of(job)),
        store=store_of(job),
        objective=objective,
        model=config.settings(),
        datasets=tuple(map(locate, job.datasets)),
        cluster=job.cluster.but(engine=_engine(job)),
    )


def output_of(job: Job) -> Location:
    return Location.of(job.output or f"runs/{safe_name(job.name)}")


def store_of(job: Job) -> str | None:
    """On a cluster the default store is beside the output, which every node must see anyway."""
    if job.store:
        return str(Location.of(job.store))
    return str(output_of(job).parent / "tsloom-store") if cluster_address(job.cluster) else None


def locate(options: DatasetOptions) -> DatasetOptions:
    """The entry with its name fixed, and with absolute paths of files that exist."""
    options = options.but(name=options.title)
    if options.is_synthetic:
        return options
    options = with_test_file(options)
    paths = {key: path for key in ("path", "test") if (path := getattr(options, key))}
    for path in paths.values():
        source_files(options.source.but(path=path))
    if options.label_file:
        paths["label"] = options.label_file
    return options.but(**{key: str(Location.of(path)) for key, path in paths.items()})


def _engine(job: Job) -> str:
    cluster = job.cluster
    # DeepSpeed would take longer to start than one worker's adaptation or trial takes to run.
    brief = (job.adapt or job.sweep) and cluster.workers == 1 and not cluster.zero
    if cluster.engine == "torch" or (cluster.engine == "auto" and brief):
        return "torch"
    if importlib.util.find_spec("deepspeed"):
        return "deepspeed"
    if cluster.engine == "deepspeed" or cluster.zero:
        raise UserError("DeepSpeed is not installed. Install it, or use cluster.engine=torch without ZeRO.")
    notice("DeepSpeed is not installed, so training uses plain torch.")
    return "torch"


def prepare_run(job: Job, mapper: Mapper) -> Run:
    """Convert the data, and fit the model's blueprint to it."""
    assert job.objective
    root, base = store_root(job.store), read_base(job)
    datasets = [
        synthetic_dataset(options, job.objective, job.seed)
        if options.is_synthetic
        else prepare(options, open_stores(options, root, mapper), objective=job.objective, seed=job.seed)
        for options in job.datasets
    ]
    cards = [dataset.card for dataset in datasets]
    config = (
        model_config(job.model)
        .but(learnt=base.blueprint.config.learnt if base else {})
        .fitted(datasets, mapper)
    )
    blueprint = Blueprint(config, all_cards(base, cards), latest=tuple(card.name for card in cards))
    entries = (
        options.but(
            task=card.task,
            horizon=card.horizon or None,
            context=options.context if card.task == "classify" else card.context,
        )
        for options, card in zip(job.datasets, cards, strict=True)
    )
    equipped = tuple(equip(dataset, blueprint, job.masking, mapper) for dataset in datasets)
    return Run(job.but(datasets=tuple(entries)), blueprint, equipped, base)


def equip(dataset: Dataset, blueprint: Blueprint, masking: Masking, mapper: Mapper) -> Dataset:
    train, validation, test = (
        blueprint.equip(replace(feed, masking=masking), dataset.card, mapper)
        for feed in (dataset.train, dataset.validation, dataset.test)
    )
    return replace(dataset, train=train, validation=validation, test=test)
