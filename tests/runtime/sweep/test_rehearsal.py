import pytest

from tests.support import mixed_job
from tsloom.api.training.sweep import _fair, sweep_template
from tsloom.runtime.ignored_settings import warn_of_unused_keys
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.sweep.ranking import Ranking
from tsloom.runtime.sweep.rehearsal import Rehearsal
from tsloom.runtime.sweep.trials import Trial

pytestmark = pytest.mark.slow


def rehearsal_of(folder, space, objective="supervised", **sweep):
    job, template = sweep_template(
        mixed_job(folder, objective=objective, sweep={"space": space, **sweep}), "job"
    )
    return Rehearsal(job, job.sweep, template, Session(job.cluster)).rehearse()


@pytest.mark.parametrize(
    ("key", "values", "options", "comparable"),
    [
        ("train.lr", [0.1, 0.2], {}, True),
        ("datasets.0.context", [32, 16], {}, True),
        ("datasets.0.ratio", [0.5, 0.2], {}, True),
        ("datasets.0.horizon", [16, 8], {}, False),
        ("datasets.0.horizon", [16, 8], {"judge": "cases"}, True),
        ("datasets.0.horizon", {"integer": [4, 16]}, {"search": "random"}, False),
        ("datasets.0.split", [[0.7, 0.1, 0.2], [0.6, 0.2, 0.2]], {}, False),
        ("datasets.0.target", ["v0", "v1"], {}, False),
        ("datasets.0.resample", ["h", "2h"], {}, False),
        ("masking.random", [[0.1, 0.2], [0.7, 0.8]], {"objective": "masked"}, False),
        ("masking.crop", [[0.5, 0.6], [0.9, 1.0]], {"objective": "masked"}, True),
        ("model.patch", [4, 8], {"objective": "masked"}, False),
    ],
)
def test_which_keys_change_what_validation_measures(tmp_path, key, values, options, comparable):
    assert rehearsal_of(tmp_path, {key: values}, **options).incomparable == (set() if comparable else {key})


def test_an_easier_horizon_neither_wins_nor_stops_the_others(tmp_path, capsys):
    space = {"datasets.0.horizon": [16, 2], "train.lr": [0.1, 0.2]}
    rehearsal = rehearsal_of(tmp_path, space, search="optuna", asha=True)
    assert (_fair(rehearsal).asha, _fair(rehearsal).search) == (None, "random")
    assert "`datasets.0.horizon` in `sweep.space` changes what validation" in capsys.readouterr().err
    results = [(16, 0.1, 0.9), (16, 0.2, 0.8), (2, 0.1, 0.1), (2, 0.2, 0.2)]
    trials = [
        Trial(number, dict(zip(space, values, strict=True)), "finished", [(1.0, loss)])
        for number, (*values, loss) in enumerate(results)
    ]
    ranking = Ranking.of(rehearsal.sweep, trials, rehearsal.protocol)
    assert ranking.winner().number == 1
    assert ranking.table()[["trial", "protocol"]].agg(" ".join, axis=1).tolist() == [
        "001 1",
        "000 1",
        "002 2",
        "003 2",
    ]


def test_a_key_that_the_space_replaces_or_never_uses_is_named(tmp_path, capsys):
    rehearsal = rehearsal_of(
        tmp_path, {"train.steps": [1, 2], "lora.rank": [8, 4], "train.test_windows": [8]}
    )
    rehearsal.warn_of_overrides()
    warn_of_unused_keys(rehearsal.runs)
    said = capsys.readouterr().err
    assert "`train.steps`, `train.test_windows` have no effect: `sweep.space` sets" in said
    assert "`train.test_windows` has no effect: it is the same" in said
    assert "`lora.rank` has no effect" in said


def test_a_key_that_some_trial_uses_is_not(tmp_path, capsys):
    warn_of_unused_keys(
        rehearsal_of(tmp_path, {"mixing.by": ["equal", "size"], "mixing.temperature": [2, 3]}).runs
    )
    assert "no effect" not in capsys.readouterr().err


def test_a_section_does_not_undo_a_key_within_it(tmp_path):
    (run,) = rehearsal_of(tmp_path, {"train.lr": [0.5], "train": [{"steps": 3}]}).runs
    assert (run.job.train.lr, run.job.train.steps) == (0.5, 3)
