"""What earlier releases stored still opens. If this fails, mend the code and leave the fixtures alone."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import Recorder, run_of, train_here
from tsloom.api.training.sweep import _folder, rehearse, sweep_template
from tsloom.common.storage import Location
from tsloom.config.loading import job_values
from tsloom.data.store.store import Store
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.run_folder import RunFolder
from tsloom.runtime.sweep.ranking import Ranking
from tsloom.runtime.sweep.trials import Ledger

HERE = Path(__file__).parent
# Room for float32 sums in another order. Training compounds the difference.
PREDICTING, TRAINING = 1e-4, 1e-3


def each(pattern):
    """Parametrise a test by what matches `pattern` in each release's folder."""
    found = [(path.relative_to(HERE).parts[0], path.name) for path in sorted(HERE.glob(f"*/{pattern}"))]
    assert found, f"No fixture matches {pattern}."
    return pytest.mark.parametrize(("release", "name"), found, indirect=["release"])


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """Work in a copy of a release's folder, to which its jobs' paths are relative."""
    monkeypatch.chdir(shutil.copytree(HERE / request.param, tmp_path / "release"))


def read_json(path):
    return json.loads(Path(path).read_text())


def assert_predicts_as_released(model, name, tolerance):
    loaded = tsloom.load(model)
    for question, arguments in read_json(f"expected/{name}/questions.json").items():
        table = pd.read_csv(io.StringIO(loaded.predict(**arguments).to_csv(index=False)))
        expected = pd.read_csv(f"expected/{name}/{question}.csv")
        pd.testing.assert_frame_equal(table, expected, rtol=0, atol=tolerance, obj=question)


@each("models/*")
def test_a_model_predicts_what_it_did(release, name):
    assert_predicts_as_released(f"models/{name}", name, PREDICTING)


@pytest.mark.slow
@each("halfway/*")
def test_a_half_finished_run_ends_where_it_would_have(release, name):
    folder = shutil.copytree(f"halfway/{name}", Path("runs", name))
    stopped = max(int(step.name.removeprefix("step-")) for step in folder.glob("checkpoints/step-*"))
    job, channel = job_values(f"{name}.yaml", ())[0], Recorder()
    # The user's own file relies on defaults, and the resolved one names every key of its time.
    for values in (job, job_values(folder / "job.yaml", ())[0]):
        RunFolder.of(run_of(values)).check()

    train_here(job, channel, store="stores")

    metrics, expected = read_json(folder / "metrics.json"), read_json(f"expected/{name}/metrics.json")
    # Starting over would end at the same weights.
    assert [event.step for event in channel.events if event.kind == "started"] == [stopped]
    assert 0 < stopped < metrics["steps"] == expected["steps"]
    ours, theirs = ({one["step"]: one["loss"] for one in run["validations"]} for run in (metrics, expected))
    assert ours == pytest.approx(theirs, rel=TRAINING)
    # Not the weights: Adam moves one that has no effect, such as a key's bias, by rounding noise alone.
    assert_predicts_as_released(folder, name, TRAINING)


@each("stores/*")
def test_a_store_reads_back_the_same(release, name):
    store, expected = Store.open(Location.of(f"stores/{name}")), read_json(f"expected/stores/{name}.json")
    assert store.schema.model_dump(mode="json", include=set(expected["schema"])) == expected["schema"]
    series = store.series()
    for field, theirs in expected["series"].items():
        ours = getattr(series, field)
        assert (ours.astype(str).tolist() if isinstance(ours, np.ndarray) else ours) == theirs, field


@pytest.mark.slow
@each("sweep")
def test_a_sweep_keeps_its_job_its_trials_and_its_winner(release, name):
    job, template = sweep_template(*job_values(f"{name}.yaml", ()))
    with Session(job.cluster) as session:
        _folder(rehearse(job, template, session).runs[0], job).check()

    ledger, expected = Ledger(Location.of(name)), pd.read_csv(f"expected/{name}/trials.csv")
    assert (
        Ranking.of(job.sweep, ledger.trials, rehearse(job, template, session).protocol).winner().number
        == expected.trial[0]
    )
    for trial, row in zip(ledger.trials, expected.sort_values("trial").to_dict("records"), strict=True):
        assert (trial.status, trial.loss) == (row["status"], pytest.approx(row["validation_loss"]))
        assert trial.params == {key: row[key] for key in job.sweep.space}
        RunFolder.of(template.run(trial)).check()
    assert_predicts_as_released(name, name, PREDICTING)
