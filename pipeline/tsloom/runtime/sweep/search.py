"""Proposing a sweep's next trial. A proposal follows from the seed and the trials so far, so it resumes."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from tsloom.config.sweep import Dimension, Sweep
from tsloom.data.hashing import mix
from tsloom.runtime.sweep.trials import Trial

DEFAULT_TRIALS = 8
# Optuna samples at random until this many trials have ended.
RANDOM_TRIALS = 4


def trial_count(sweep: Sweep) -> int:
    if sweep.search != "grid":
        return sweep.trials or DEFAULT_TRIALS
    points = math.prod(len(dimension.choice or ()) for dimension in sweep.space.values())
    return min(points, sweep.trials or points)


def propose(sweep: Sweep, seed: int, earlier: Sequence[Trial]) -> dict[str, Any]:
    if sweep.search == "grid":
        grid = itertools.product(*(dimension.choice or () for dimension in sweep.space.values()))
        return dict(zip(sweep.space, next(itertools.islice(grid, len(earlier), None)), strict=True))

    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {key: _distribution(dimension) for key, dimension in sweep.space.items()}
    draw = int(mix(seed, len(earlier)).item() >> 32)
    samplers = optuna.samplers
    tpe = samplers.TPESampler(seed=draw, n_startup_trials=RANDOM_TRIALS)
    study = optuna.create_study(sampler=tpe if sweep.search == "optuna" else samplers.RandomSampler(draw))
    for trial in earlier:
        if trial.status != "running" and trial.loss is not None:
            params = {
                key: choice.index(value) if (choice := sweep.space[key].choice) else value
                for key, value in trial.params.items()
            }
            study.add_trial(optuna.trial.create_trial(params=params, distributions=space, value=trial.loss))
    drawn = study.ask(space).params
    return {key: item.choice[drawn[key]] if item.choice else drawn[key] for key, item in sweep.space.items()}


def _distribution(dimension: Dimension) -> Any:
    from optuna import distributions

    if dimension.choice:
        # By position, since a choice may be a list or a mapping.
        return distributions.CategoricalDistribution(range(len(dimension.choice)))
    if dimension.integer:
        return distributions.IntDistribution(*dimension.integer)
    return distributions.FloatDistribution(
        *(dimension.log or dimension.uniform or ()), log=bool(dimension.log)
    )
