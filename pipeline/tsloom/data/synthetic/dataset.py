"""Datasets that are generated as the sampler asks for them, and never stored.

`synthetic://N` is N variables of cycles, and `synthetic://everyday/N` N of the kinds that people forecast.
`synthetic://turning/N` is such series that change course.
`synthetic://dated/N` is both on a real calendar, with accidents, and with effects of the other variables.
"""

import re
from dataclasses import dataclass

import numpy as np

from tsloom.common.console import notice
from tsloom.common.errors import UserError
from tsloom.common.storage import digest
from tsloom.config.dataset import SYNTHETIC, DatasetOptions
from tsloom.config.info import Objective
from tsloom.data.datasets.dataset import Dataset, new_info
from tsloom.data.datasets.scaling import Scale
from tsloom.data.datasets.seasonality import Seasonality
from tsloom.data.datasets.sizing import DEFAULT_STEPS
from tsloom.data.datasets.split import History
from tsloom.data.hashing import mix
from tsloom.data.loading.loader import Loader, Transform
from tsloom.data.loading.windows import WindowBatch, Windows
from tsloom.data.store.store import MemoryStore
from tsloom.data.synthetic import cycles
from tsloom.io.series import Schema, Series

# It has no test split: a score on made-up data would say nothing.
WINDOWS = {"train": 100_000_000, "validation": 1024, "test": 0}


@dataclass(frozen=True)
class GeneratedWindows(Windows):
    key: int = 0
    # Plain cycles have neither a family nor seasonal periods.
    family: str = ""
    periods: Seasonality | None = None
    covariates: int = 0
    horizon: int = 0
    targets: int = 1

    def cut(
        self, numbers: np.ndarray, span: int | None = None, variables: np.ndarray | None = None
    ) -> WindowBatch:
        span, variables = span or self.span, np.arange(len(self.columns)) if variables is None else variables
        keys = mix(self.key, numbers)
        whole, rows = np.full(len(numbers), span), np.zeros((len(numbers), span), np.int64)
        if self.periods and self.family == "dated":
            from tsloom.data.synthetic import dated

            targets = int((variables < self.targets).sum())
            roles = dated.Roles(targets, len(variables) - targets - self.covariates, self.covariates)
            values, dates = dated.generate(keys, span, roles, self.periods, self.horizon)
            return WindowBatch(values, 0 * whole, whole, whole, rows, variables, dates)
        if self.periods:
            # It needs scipy, which is slow to import.
            from tsloom.data.synthetic import everyday

            values = everyday.generate(
                keys, span, len(variables), self.covariates, self.periods, self.family, self.horizon
            )
        else:
            values = cycles.generate(keys, span, len(variables))
        return WindowBatch(values, 0 * whole, whole, whole, rows, variables)


def synthetic_dataset(
    options: DatasetOptions, task: Transform, objective: Objective, seed: int, *, has_horizon: bool
) -> Dataset:
    family, count = re.findall("(?:(everyday|turning|dated)/?)?(.*)", options.path.removeprefix(SYNTHETIC))[0]
    count = count or "1"
    if not count.isdecimal() or not 0 < int(count) <= 1000:
        raise UserError(
            f"{options.path}: write {SYNTHETIC}N, {SYNTHETIC}everyday/N, {SYNTHETIC}turning/N or "
            f"{SYNTHETIC}dated/N for N variables (1 to 1000)."
        )
    if options.ratio != 1 or options.split != DatasetOptions.model_fields["split"].default:
        notice(f"{options.title} is generated without end, so `ratio` and `split` do not apply to it.")
        options = options.but(ratio=1.0)
    columns = np.arange(int(count))
    schema = Schema(variables=tuple(map(str, columns)), frequency=options.frequency if family else None)
    series = Series(["0"], np.array([1]), np.zeros((1, len(columns))))
    store = MemoryStore(schema, series, f"{family or 'synthetic'}-{count}")
    info = new_info(options, store, str(options.task)).but(
        objective=objective,
        context=options.context or DEFAULT_STEPS,
        horizon=(options.horizon or DEFAULT_STEPS) * has_horizon,
    )
    periods = Seasonality.of(options.frequency, options.season) if family else None
    # Entries of everyday series would otherwise draw the same random numbers.
    salt = [int(digest(options.title)[:8], 16)] if family else []
    scale = Scale.identity(len(columns))
    history = History(store, columns, scale, ends=np.array([0]), twins=np.array([0]))
    loaders = []
    for split, size in enumerate(WINDOWS.values()):
        runs = np.array([0]), np.array([1]), np.array([size])
        key, span = mix(seed, split, *salt).item(), info.context + info.horizon
        windows = GeneratedWindows(
            store,
            columns,
            scale,
            span,
            *runs,
            key=key,
            periods=periods,
            covariates=info.covariates,
            family=family,
            horizon=info.horizon,
            targets=info.targets,
        )
        loaders.append(Loader(info, options, windows, history, task=task))
    train, validation, test = loaders
    return Dataset(info, train, validation, test, whole=train)
