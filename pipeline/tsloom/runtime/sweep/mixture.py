"""Which data helps: trials that weigh a corpus's domains differently, and each domain's effect."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tsloom.common.console import warn
from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.config.loading import with_overrides
from tsloom.evaluation.progress import compared, mean_change
from tsloom.evaluation.relative import RELATIVE
from tsloom.runtime.corpus import with_each_dataset
from tsloom.runtime.sweep.trials import Trial
from tsloom.training.run import METRICS_FILE

WEIGHTS = "mixing.domains"


def with_mixture_space(values: Mapping[str, Any], job: Job, where: str) -> dict[str, Any]:
    """The job's values with a trial of its own mixture, and one without each of its domains."""
    entries, weights = with_each_dataset(job, where).datasets, job.mixing.domains
    domains = dict.fromkeys(entry.domain_name for entry in entries if not entry.held_out)
    mixtures = [weights | {domain: 0} for domain in domains if weights.get(domain, 1)]
    if not any(entry.held_out for entry in entries):
        raise UserError(f"{where}: `sweep.mixture` judges on held-out datasets. Mark some with `held_out`.")
    if len(mixtures) < 2:
        raise UserError(f"{where}: `sweep.mixture` needs two domains to train on. Give datasets a `domain`.")
    # A trial that fell back on an earlier step would hide what its mixture did.
    defaults = {"export": "last", "validate_every": max(1, job.train.steps)}
    train = {
        f"train.{key}": value for key, value in defaults.items() if key not in job.train.model_fields_set
    }
    filled = with_overrides(values, {f"sweep.space.{WEIGHTS}": [weights, *mixtures], WEIGHTS: {}} | train)
    del filled["mixing"]["domains"]
    return filled


def domain_effects(job: Job, trials: Sequence[Trial], folder: Location) -> list[dict[str, Any]]:
    """For each domain whose weight varies: how the held-out loss changes from its least to its most.

    It is a least-squares fit of each held-out dataset's log loss to the weights, which is exact when each
    trial leaves out one domain. The most helpful domain comes first.
    """
    finished = [trial for trial in trials if trial.status == "finished"]
    given = [_weights(job, trial) for trial in finished]
    named = dict.fromkeys(name for own in given for name in own)
    columns = {name: np.array([own.get(name, 1.0) for own in given]) for name in named}
    if not (varied := {name: column for name, column in columns.items() if np.ptp(column)}):
        return []
    summaries = [json.loads((folder / trial.name / METRICS_FILE).read_bytes()) for trial in finished]
    held_out = [compared(summary, "held_out") for summary in summaries]
    if not (names := [name for name in held_out[0] if all(name in theirs for theirs in held_out)]):
        return []
    losses = np.log([[theirs[name]["validation"][RELATIVE] for name in names] for theirs in held_out])
    design = np.column_stack([np.ones(len(given)), *(column / np.ptp(column) for column in varied.values())])
    slopes, _, rank, _ = np.linalg.lstsq(design, losses)
    if rank < design.shape[1]:
        warn(f"{len(finished)} finished trials cannot tell {len(varied)} domains' effects apart. Run more.")
        return []
    effects = [
        {"domain": name, "weights": [float(column.min()), float(column.max())], **mean_change(slope)}
        for (name, column), slope in zip(varied.items(), slopes[1:], strict=True)
    ]
    return sorted(effects, key=lambda effect: effect["change"])


def _weights(job: Job, trial: Trial) -> dict[str, float]:
    own = {key: value for key, value in sorted(trial.params.items()) if key.startswith("mixing")}
    return dict(with_overrides({"mixing": job.mixing.model_dump()}, own)["mixing"].get("domains") or {})
