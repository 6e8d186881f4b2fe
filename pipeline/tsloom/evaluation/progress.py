"""Whether training on a corpus paid: the change on each group of datasets, and the verdict in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from tsloom.evaluation.relative import RELATIVE, mean_loss

# What a dataset is to a run. A `generated` one watches for forgetting.
Role = Literal["trained", "held_out", "generated"]
ROLES: dict[Role, str] = {"held_out": "held out", "trained": "trained", "generated": "generated"}
CONFIDENCE = 0.95
# Rises in loss that earn a sentence: on the generated sets together, and on any one real dataset.
FORGETTING, SETBACK = 0.02, 0.05
LEGEND = (
    "A forecast has its scaled quantile loss on validation rows, and another task its own loss. "
    "The means are of each loss over seasonal naive's. Lower is better."
)
Summary = Mapping[str, Any]


def mean_change(logs: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """The geometric mean of some datasets' changes, given as log ratios, and Student's interval for it."""
    from scipy.special import stdtrit

    mean, count, interval = float(np.mean(logs)), len(logs), None
    if count > 2:
        half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * np.std(logs, ddof=1) / math.sqrt(count)
        interval = [math.expm1(mean - half), math.expm1(mean + half)]
    improved = int(np.less(logs, 0).sum())
    return {"change": math.expm1(mean), "interval": interval, "improved": improved, "datasets": count}


def compared(summary: Summary, role: Role) -> dict[str, Any]:
    """The datasets of a `metrics.json` in this role that were scored before and after."""
    return {
        name: dataset
        for name, dataset in summary["datasets"].items()
        if dataset.get("role") == role
        and all(RELATIVE in dataset.get(key, ()) for key in ("validation_before", "validation"))
    }


def change_of(dataset: Summary) -> float:
    return float(dataset["validation"][RELATIVE] / dataset["validation_before"][RELATIVE] - 1)


def changes_by_role(summary: Summary) -> dict[str, Any]:
    """The `corpus` section of a `metrics.json`."""
    return {
        role: {
            "before": mean_loss(dataset["validation_before"] for dataset in datasets),
            "after": mean_loss(dataset["validation"] for dataset in datasets),
            **mean_change([math.log1p(change_of(dataset)) for dataset in datasets]),
        }
        for role in ROLES
        if (datasets := list(compared(summary, role).values()))
    }


def verdict_on(summary: Summary, start: str | None) -> dict[str, str]:
    """The `verdict` section. `start` is the model that the run began with, if any."""
    groups, sentences = summary["corpus"], []
    outcome = _outcome(summary, groups) if start or not summary["exported_step"] else "new"
    if outcome == "unchanged":
        sentences += _unchanged(summary, start)
    elif start:
        sentences += [_HEADLINES[outcome].format(start=start), *_changes(summary, groups)]
    else:
        sentences += [
            f"On {_counted(role, group)} the loss is {group['after']:.3f}"
            + (", where seasonal naive has 1." if _are_forecasts(summary, role) else ".")
            for role, group in groups.items()
        ]
    if "held_out" in groups and "trained" not in groups and len(summary["validations"]) > 2:
        sentences.append("No training dataset has validation rows, so the held-out ones rank the steps.")
    held_out = compared(summary, "held_out").values()
    if seen := sum(bool(dataset.get("seen_in_training")) for dataset in held_out):
        sentences.append(f"The model has trained on rows of {seen} of the held-out datasets.")
    return {"outcome": outcome, "text": " ".join(sentences)}


_HEADLINES = {
    "better": "The model is better than {start} on data that this run never trained on.",
    "worse": "The model is worse than {start} on data that this run never trained on.",
    "unclear": "The held-out datasets show no clear difference between this model and {start}.",
    "untested": "No dataset is held out, so nothing shows whether the model beats {start} on new datasets.",
}


def _outcome(summary: Summary, groups: Summary) -> str:
    if not summary["exported_step"]:
        return "unchanged"
    if "held_out" not in groups:
        return "untested"
    low, high = groups["held_out"]["interval"] or (0, 0)
    return "better" if high < 0 else "worse" if low > 0 else "unclear"


def _unchanged(summary: Summary, start: str | None) -> list[str]:
    first, last = summary["validations"][0], summary["validations"][-1]
    kept = f"the exported model has the weights of {start}" if start else "the exported model is untrained"
    if not last["step"]:
        return [f"The run took no step, so {kept}."]
    return [
        f"No step validated better than the start, so {kept}.",
        f"By step {last['step']} the loss was {last['loss'] / first['loss'] - 1:.1%} higher.",
        "Try a lower train.lr, or more data.",
    ]


def _changes(summary: Summary, groups: Summary) -> list[str]:
    sentences = []
    for role, group in groups.items():
        details = f"{group['improved']} improved"
        if group["interval"]:
            details += "; {:.0%} interval {:+.1%} to {:+.1%}".format(CONFIDENCE, *group["interval"])
        elif role == "held_out":
            details += "; an interval takes three datasets"
        moved = f"{'fell' if group['change'] < 0 else 'rose'} by {abs(group['change']):.1%}"
        sentences.append(f"On {_counted(role, group)} the loss {moved} ({details}).")
    if groups.get("generated", {}).get("change", 0) > FORGETTING:
        sentences.append("So the model has forgotten some of what it knew: raise replay, or lower train.lr.")
    real = compared(summary, "held_out") | compared(summary, "trained")
    worst = max(real, key=lambda name: change_of(real[name]), default=None)
    if worst and change_of(real[worst]) > SETBACK:
        sentences.append(f"The largest rise is {change_of(real[worst]):.1%}, on {worst}.")
    return sentences


def _are_forecasts(summary: Summary, role: Role) -> bool:
    return all("seasonal_naive_sql" in dataset["validation"] for dataset in compared(summary, role).values())


def _counted(role: str, group: Summary) -> str:
    kind = {"held_out": "held-out", "trained": "training"}.get(role, role)
    return f"{group['datasets']:,} {kind} dataset{'s' * (group['datasets'] > 1)}"


def progress_rows(summary: Summary) -> dict[str, dict[str, Any]]:
    """The closing table: each dataset's loss before and after and seasonal naive's, then the means."""
    rows: dict[str, dict[str, Any]] = {}
    for role, label in reversed(ROLES.items()):
        for name, dataset in compared(summary, role).items():
            before, after = dataset["validation_before"], dataset["validation"]
            key = "sql" if "seasonal_naive_sql" in after else "loss"
            rows[name] = {
                "role": "not drawn" if role == "trained" and not dataset["train"]["batches"] else label,
                "before": before.get(key),
                "after": after[key],
                "seasonal naive": after.get("seasonal_naive_sql"),
                "change": f"{change_of(dataset):+.1%}",
            }
    for role, group in reversed(summary["corpus"].items()):
        rows[f"geometric mean, {ROLES[role]}"] = {
            "role": "",
            "before": group["before"],
            "after": group["after"],
            "seasonal naive": 1.0 if _are_forecasts(summary, role) else None,
            "change": f"{group['change']:+.1%}",
        }
    return rows


def effect_rows(effects: Sequence[Summary]) -> list[dict[str, str]]:
    """The `effects` of a sweep's `metrics.json`, in words."""

    def row(effect: Summary) -> dict[str, str]:
        low, high = effect["interval"] or (0, 0)
        return {
            "domain": effect["domain"],
            "weight": "{:g} to {:g}".format(*effect["weights"]),
            "held-out loss": f"{effect['change']:+.1%}",
            f"{CONFIDENCE:.0%} interval": f"{low:+.1%} to {high:+.1%}" if effect["interval"] else "",
            "improved": f"{effect['improved']} of {effect['datasets']}",
            "effect": "helps" if high < 0 else "harms" if low > 0 else "unclear",
        }

    return list(map(row, effects))
