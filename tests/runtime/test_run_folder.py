import pytest

from tests.support import run_of, waves, write_csv
from tsloom import UserError
from tsloom.runtime.run_folder import RunFolder


@pytest.mark.parametrize(
    ("model", "entry", "key", "value"),
    [
        ({}, {"task": "anomaly", "label": "a", "ignore": "a,b"}, "datasets.0.label", "b"),
        ({}, {}, "datasets.0.variable_descriptions", {"v0": "load"}),
        ({"kind": "ltsm", "prompt": "none"}, {}, "model.architecture", {"resid_pdrop": 0.5}),
    ],
)
def test_a_change_to_what_is_learnt_makes_a_different_job(tmp_path, model, entry, key, value):
    path = write_csv(tmp_path / "a.csv", waves().assign(a=0, b=1))
    datasets = [{"path": path, "context": 32, "horizon": 8, **entry}]
    job = {"output": str(tmp_path / "run"), "model": model, "datasets": datasets}
    first = run_of(job)
    RunFolder.of(first).claim(first.job)
    RunFolder.of(run_of(job)).check()
    with pytest.raises(UserError, match=f"differs in {key}"):
        RunFolder.of(run_of(job, **{key: value})).check()
