"""The notebooks run, and the shipped jobs are valid."""

import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tsloom.config.job import Job
from tsloom.config.loading import job_values, with_overrides
from tsloom.models.registry import model_config
from tsloom.runtime.sweep.search import propose

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_notebooks_run_in_order(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    for file in sorted(ROOT.glob("notebooks/*.ipynb")):
        executed = NotebookClient(
            nbformat.read(file, 4), resources={"metadata": {"path": tmp_path}}
        ).execute()
        assert executed.cells[-1].outputs
    assert {report.parent.name for report in tmp_path.glob("runs/*/report.html")} == {
        "mine",
        "co2",
        "co2-sweep",
        "halves",
        "ours",
    }


@pytest.mark.parametrize("file", sorted(ROOT.glob("jobs/**/*.yaml")), ids=lambda file: file.stem)
def test_each_shipped_job_is_valid(file, monkeypatch):
    monkeypatch.setenv("TSLOOM_DATA", "/data")
    values, where = job_values(file)
    if sweep := Job.parse(values, where).sweep:
        values = with_overrides(values, propose(sweep, 0, []))
    job = Job.parse(values, where)
    assert model_config(job.model, where).kind
    assert all(dataset.is_synthetic or dataset.path.startswith("/data/") for dataset in job.datasets)
