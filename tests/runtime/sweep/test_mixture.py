"""Sweeps over the weights of a corpus's domains."""

import json

import numpy as np
import pytest
import yaml

import tsloom
from tests.support import TINY, waves, write_csv
from tsloom.api.training.sweep import sweep_template
from tsloom.common.storage import Location
from tsloom.config.job import Job
from tsloom.runtime.sweep.mixture import domain_effects
from tsloom.runtime.sweep.trials import Trial, began_with_plain_mean


@pytest.fixture
def job(tmp_path):
    for domain, noise, count in (("cycles", 0.1, 4), ("noise", 100, 1)):
        (tmp_path / "data" / domain).mkdir(parents=True)
        for number in range(count):
            write_csv(tmp_path / f"data/{domain}/{number}.csv", waves(300, seed=number, noise=noise))
    corpus = {"path": str(tmp_path / "data"), "per_file": True, "held_out": "cycles/[123]"}
    return {
        "output": str(tmp_path / "sweep"),
        "model": TINY,
        "masking": {"scheme": "task"},
        "datasets": [corpus | {"context": 48, "horizon": 8, "split": [0.7, 0.3, 0]}],
        "train": {"steps": 40, "batch_size": 8, "lr": 0.01, "validation_windows": 16, "precision": "fp32"},
        "sweep": {"mixture": True, "parallel": 1},
    }


def test_each_trial_leaves_out_one_domain_of_the_jobs_own_mixture(job):
    parsed, _ = sweep_template(job | {"mixing": {"domains": {"noise": 2}}}, "job")
    choices = parsed.sweep.space["mixing.domains"].choice
    assert choices == ({"noise": 2}, {"noise": 2, "cycles": 0}, {"noise": 0})
    assert parsed.train.export == "last"


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"held_out": False}, "judges on held-out"), ({"only": "cycles"}, "needs two domains")],
)
def test_a_mixture_that_cannot_be_judged_is_refused(job, keys, words):
    with pytest.raises(tsloom.UserError, match=words):
        sweep_template(job | {"datasets": [job["datasets"][0] | keys]}, "job")


def test_effects_are_read_off_any_trials_that_tell_them_apart(tmp_path, capsys):
    trials = []
    for number, (a, b) in enumerate([(0, 1), (2, 1), (1, 0), (2, 3)]):
        trials.append(Trial(number, {"mixing.domains.a": a, "mixing.domains.b": b}, "finished"))
        scores = [{"relative_loss": level * np.exp(0.01 * b - 0.05 * a)} for level in (0.5, 0.7, 2)]
        datasets = {
            str(place): {"role": "held_out", "validation_before": own, "validation": own}
            for place, own in enumerate(scores)
        }
        Location.of(tmp_path / trials[-1].name / "metrics.json").write(json.dumps({"datasets": datasets}))
    job, folder = Job.parse({"datasets": [{"path": "x"}]}), Location.of(tmp_path)
    found = {effect["domain"]: effect["change"] for effect in domain_effects(job, trials, folder)}
    assert found == pytest.approx({"a": np.expm1(-0.1), "b": np.expm1(0.03)})
    assert not domain_effects(job, trials[2:], folder) and "cannot tell" in capsys.readouterr().err


@pytest.mark.parametrize(("text", "plain"), [("seed: 0\n", True), ("seed: 0\nreplay: null\n", False)])
def test_a_sweep_of_an_earlier_release_keeps_its_loss(tmp_path, text, plain):
    folder = Location.of(tmp_path)
    (folder / "trials/000/job.yaml").write(text)
    assert not began_with_plain_mean(folder)
    (folder / "trials/000/metrics.json").write("{}")
    assert began_with_plain_mean(folder) == plain


def test_a_sweep_finds_the_domain_that_helps(job, cli, tmp_path, ray_session):
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    code, out, err = cli("sweep", tmp_path / "job.yaml")
    assert code == 0 and "Warning" not in err, err
    result = tsloom.sweep(tmp_path / "job.yaml")
    effects, losses = result.effects.set_index("domain"), result.trials.set_index("trial").validation_loss
    assert effects.change["cycles"] == pytest.approx(losses["000"] / losses["001"] - 1)
    assert effects.change["cycles"] < -0.1 < effects.change["noise"] and "helps" in out
    assert losses.min() == pytest.approx(result.metrics["corpus"]["held_out"]["after"])
    assert "Which data helps" in (tmp_path / "sweep/report.html").read_text()
