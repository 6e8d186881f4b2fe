"""`auto` beside its candidates. `prior` chooses its settings, and `tasks` tests it on other data, by fev.

Each candidate's forecasts are kept under $TSLOOM_BENCHMARKS, so that none is computed twice.
"""

import math
import shelve
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from fev_tasks import fev_task, listed_tasks
from shared import base_model, data, output, run_parts

import tsloom
from tsloom import ForecastInputs, Prediction
from tsloom.api.predicting.auto import CHRONOS, PRIOR
from tsloom.cli.display import print_table
from tsloom.common.metrics import pinball
from tsloom.common.storage import digest
from tsloom.forecasters.ensemble import Ensemble
from tsloom.forecasters.validation import Validation, validate
from tsloom.forecasters.weighting import STRENGTH, fit_weights
from tsloom.models.forecasting import run
from tsloom.tasks.quantiles import DECILES

# Tasks of fev-bench with short series, on which Chronos-2 and ETS take minutes on one core.
TASKS = [
    "ETT_1W",
    "australian_tourism",
    "favorita_transactions_1M",
    "favorita_transactions_1W",
    "jena_weather_1D",
    "rohlik_orders_1W",
    "world_co2_emissions",
    "world_tourism",
]
# The files on which the settings are chosen, with their horizons. None is in fev-bench's tasks above.
DEVELOPMENT = {
    "monash/car_parts_dataset_with_missing_values.tsf": 6,
    "monash/covid_deaths_dataset.tsf": 14,
    "monash/electricity_weekly_dataset.tsf": 8,
    "monash/m1_monthly_dataset.tsf": 6,
    "monash/m1_quarterly_dataset.tsf": 4,
    "monash/m1_yearly_dataset.tsf": 3,
    "monash/covid_mobility_dataset_with_missing_values.tsf.gz": 14,
    "monash/nn5_daily_dataset_with_missing_values.tsf.gz": 28,
    "monash/tourism_monthly_dataset.tsf": 12,
    "monash/tourism_quarterly_dataset.tsf": 8,
    "monash/tourism_yearly_dataset.tsf": 4,
    "monash/traffic_weekly_dataset.tsf": 6,
    "monash/vehicle_trips_dataset_with_missing_values.tsf": 14,
    "forecasting/exchange_rate.csv": 30,
    "forecasting/national_illness.csv": 13,
}
SERIES, CONTEXT, SCORED_WINDOWS = 6, 384, 3


class Remembering:
    """A model as it is in an ensemble, with each group's forecast kept on disk."""

    max_targets = Ensemble.max_targets

    def __init__(self, name: str, shelf: shelve.Shelf[np.ndarray]) -> None:
        model = tsloom.load(base_model() if name == "base" else name)
        self.name, self._shelf, self._forecaster = name, shelf, model.forecaster
        self.levels, self.max_context = self._forecaster.levels, self._forecaster.max_context
        self._version = (getattr(getattr(model, "spec", None), "sha256", None) or "") + name

    def forecast(self, inputs: ForecastInputs) -> Prediction:
        keys = {
            group: self._key(inputs.take(inputs.groups == group)) for group in dict.fromkeys(inputs.groups)
        }
        if new := [group for group, key in keys.items() if key not in self._shelf]:
            asked = inputs.take(np.isin(inputs.groups, new))
            found = run(self._forecaster, asked).quantiles
            for group in new:
                self._shelf[keys[group]] = found[asked.groups[asked.is_target] == group]
        return Prediction(np.concatenate([self._shelf[key] for key in keys.values()]))

    def _key(self, group: ForecastInputs) -> str:
        group = group.last(None)
        arrays = (group.past, group.future, group.times)
        return digest(self._version, str(group.season), *(np.asarray(array).tobytes() for array in arrays))


@contextmanager
def candidates() -> Iterator[dict[str, Remembering]]:
    Path(output("auto")).mkdir(parents=True, exist_ok=True)
    with shelve.open(output("auto/forecasts")) as shelf:
        yield {name: Remembering(name, shelf) for name in PRIOR}


def with_mean(rows: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    columns = next(iter(rows.values()))
    return rows | {
        "geometric mean": {key: geometric_mean(row[key] for row in rows.values()) for key in columns}
    }


def errors_on(file: str, models: Mapping[str, Remembering]) -> Validation:
    with tsloom.auto(models.values()).results(
        data(file), horizon=DEVELOPMENT[file], context=CONTEXT
    ) as posed:
        inputs = posed.inputs
    drawn = np.random.default_rng(0).permutation(len(inputs.ends)) < SERIES
    return validate(models, replace(inputs, ends=inputs.ends * drawn), math.inf)


def part_of(errors: Validation, kept: np.ndarray) -> Validation:
    misses = {name: list(np.array(own)[kept]) for name, own in errors.misses.items()}
    return Validation(misses, list(np.array(errors.scales)[kept]), list(np.array(errors.windows)[kept]))


def rolling_loss(errors: Validation, prior: Mapping[str, float], strength: float | None) -> float:
    """The scaled quantile loss of the last windows, each weighed by those before it, or by the prior."""
    windows, losses = np.array(errors.windows), []
    for window in range(1, min(SCORED_WINDOWS, windows.max()) + 1):
        earlier, scored = part_of(errors, windows > window), part_of(errors, windows == window)
        weights = prior if strength is None else fit_weights(earlier, prior, strength)
        misses = sum(weight * np.array(scored.misses[name]) for name, weight in weights.items())
        losses.append(np.nanmean(pinball(misses, np.array(DECILES)) / np.reshape(scored.scales, (-1, 1, 1))))
    return float(np.mean(losses))


def prior() -> None:
    with candidates() as models:
        errors = {Path(file).name.partition("_dataset")[0]: errors_on(file, models) for file in DEVELOPMENT}
    settings = {name: ({name: 1.0}, None) for name in PRIOR} | {"prior": (PRIOR, None)}
    settings |= {f"strength {strength}": (PRIOR, strength) for strength in (0.1, 0.3, STRENGTH, 3, 10)}
    rows = {
        name: {
            title: rolling_loss(own, *setting) / rolling_loss(own, {CHRONOS: 1.0}, None)
            for title, setting in settings.items()
        }
        for name, own in errors.items()
    }
    print_table("loss over Chronos-2's", with_mean(rows))


def tasks() -> None:
    published, rows = listed_tasks(), {}
    with candidates() as models:
        others = [model for name, model in models.items() if name != CHRONOS]
        compared = {name: model for name, model in models.items() if name != "seasonal-naive"} | {
            "auto": tsloom.auto(models.values(), math.inf),
            "auto without Chronos-2": tsloom.auto(others, math.inf),
        }
        for name in TASKS:
            keys = published[name]
            task = fev_task(keys)
            naive = keys["published"]["Seasonal Naive"]["SQL"]
            rows[name] = {
                title: tsloom.evaluate_fev(one, task)["SQL"] / naive for title, one in compared.items()
            }
            rows[name]["Chronos-2, published"] = keys["published"]["Chronos-2"]["SQL"] / naive
            print(name, rows[name], file=sys.stderr, flush=True)
    print_table("SQL over seasonal naive's", with_mean(rows))


if __name__ == "__main__":
    run_parts(prior, tasks)
