import pytest
import yaml

from tests.support import run_of, waves, write_csv
from tsloom import UserError
from tsloom.config.loading import job_values
from tsloom.runtime.submit.working_dir import WorkingDir


@pytest.mark.parametrize("place", ["jobs/fault", "fault"])
def test_a_label_column_may_share_its_name_with_a_folder(tmp_path, monkeypatch, place):
    monkeypatch.chdir(tmp_path)
    for folder in ("jobs", place):
        (tmp_path / folder).mkdir()
    entry = {"path": write_csv("a.csv", waves().assign(fault=0)), "task": "anomaly", "label": "fault"}
    (tmp_path / "jobs/job.yaml").write_text(yaml.safe_dump({"datasets": [entry]}))
    run = run_of(job_values("jobs/job.yaml")[0])
    assert run.job.datasets[0].label == run.datasets[0].info.options["label"] == "fault"
    assert "label" not in WorkingDir(tmp_path / "working_dir").dataset(run.job.datasets[0])


def test_a_file_of_labels_is_located_and_sent_whatever_the_task(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ranges.json").write_text("[[1, 2]]")
    run = run_of({"datasets": [{"path": write_csv("a.csv", waves()), "label": "ranges.json"}]})
    assert run.job.datasets[0].label == str(tmp_path / "ranges.json")
    assert "label" not in run.datasets[0].info.options
    working_dir = WorkingDir(tmp_path / "working_dir")
    assert (working_dir.folder / working_dir.dataset(run.job.datasets[0])["label"]).is_file()
    with pytest.raises(UserError, match="no file of labels"):
        working_dir.dataset(run.job.datasets[0].but(label="absent.json"))
