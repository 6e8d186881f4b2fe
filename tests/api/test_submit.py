from contextlib import chdir
from pathlib import Path

import pytest
import yaml

from tests.support import waves, write_csv
from tsloom.api.training.submit import _pack_job
from tsloom.api.training.sweep import sweep_template
from tsloom.config.loading import job_values
from tsloom.runtime.submit.working_dir import WorkingDir
from tsloom.runtime.sweep.trials import Trial

pytestmark = pytest.mark.slow


def test_the_files_that_a_sweeps_space_names_are_sent(pretrained, tmp_path):
    for folder in (home := tmp_path / "home", sent := tmp_path / "sent"):
        folder.mkdir()
    for name in "abc":
        write_csv(home / f"{name}.csv", waves())
    space = {
        "datasets.0.path": ["a.csv", "b.csv"],
        "datasets": {"choice": [[{"path": "c.csv"}]]},
        "adapt.model": [str(pretrained)],
    }
    job = {
        "output": "/shared/out",
        "tracking": {"uri": "http://127.0.0.1:9"},
        "datasets": [{"path": "a.csv"}],
    }
    (home / "job.yaml").write_text(yaml.safe_dump(job | {"sweep": {"space": space}}))
    _pack_job(WorkingDir(sent), home / "job.yaml")
    home.rename(tmp_path / "gone")

    with chdir(sent):
        parsed, template = sweep_template(*job_values("job.yaml"))
        trials = [
            template.job(Trial(0, {key: dimension.choice[-1]}))
            for key, dimension in parsed.sweep.space.items()
        ]
    assert sorted(trial.datasets[0].name for trial in trials) == ["a", "b", "c"]
    files = [trial.datasets[0].path for trial in trials] + [
        trial.adapt.model for trial in trials if trial.adapt
    ]
    assert [Path(file).is_relative_to(sent) for file in files] == [True] * 4
