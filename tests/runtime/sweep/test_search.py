import math

from tsloom.config.sweep import Sweep
from tsloom.runtime.sweep.search import propose, trial_count
from tsloom.runtime.sweep.trials import Trial


def searched(search, count):
    space = {"lr": {"log": [1e-6, 1]}, "rank": {"integer": [1, 4]}, "split": [[6, 2, 2], [8, 1, 1]]}
    sweep, trials = Sweep.parse({"search": search, "space": space}), []
    for number in range(count):
        params = propose(sweep, 0, trials)
        trials.append(Trial(number, params, "finished", [(1.0, abs(math.log10(params["lr"]) + 4))]))
    return trials


def test_a_grid_has_each_point_once():
    sweep = Sweep.parse({"space": {"a": [1, 2], "b": ["x", "y", "z"]}})
    points = [tuple(propose(sweep, 0, [None] * number).values()) for number in range(trial_count(sweep))]
    assert points == [(a, b) for a in (1, 2) for b in "xyz"]


def test_proposals_are_seeded_and_within_the_space():
    trials = searched("random", 12)
    assert trials == searched("random", 12)
    assert {trial.params["rank"] for trial in trials} <= {1, 2, 3, 4}
    assert {tuple(trial.params["split"]) for trial in trials} == {(6, 2, 2), (8, 1, 1)}


def test_optuna_learns_from_earlier_trials():
    late = {search: sum(trial.loss for trial in searched(search, 30)[15:]) for search in ("optuna", "random")}
    assert late["optuna"] < late["random"]
