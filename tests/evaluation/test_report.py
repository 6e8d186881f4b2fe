import json
import re

import pipeline
from pipeline.runtime.mlflow_client import open_client
from tests.support import mixed_job, waves, write_csv

NAMES = ["<script>alert(1)</script>", "../../x", "=cmd() $\\frac$", "train"]


def test_a_report_of_all_four_tasks_stands_alone_and_keeps_names_as_text(tmp_path):
    job = mixed_job(tmp_path, objective="supervised", name=NAMES[0], **{"cluster.engine": "torch"})
    table = {
        "path": write_csv(tmp_path / "odd.csv", waves().rename(columns={"v0": NAMES[2], "v1": NAMES[0]})),
        "context": 32,
    }
    entries = [table | {"task": task} for task in ("forecast", "impute", "anomaly")] + job["datasets"][2:]
    result = pipeline.train(
        job | {"datasets": [entry | {"name": name} for entry, name in zip(entries, NAMES, strict=True)]}
    )

    page = (tmp_path / "run/report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert [source[:15] for source in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image/png;"] * 5
    for baseline in ("seasonal-naive", "interpolation", "z-score", "nearest-neighbour"):
        assert baseline in page
    assert sum(dataset["train"]["batches"] for dataset in result.metrics["datasets"].values()) == 6

    client = open_client(result.tracking_uri)
    assert "report.html" in [file.path for file in client.list_artifacts(result.run_id)]
    tested = {
        key.split("/")[1] for key in client.get_run(result.run_id).data.metrics if key.startswith("test/")
    }
    assert len(tested) == 4
    assert all(re.fullmatch(r"[\w-]+", name) for name in tested)


def test_a_relaunch_scores_the_baselines_again_only_on_other_windows(tmp_path):
    job, file = mixed_job(tmp_path, **{"cluster.engine": "torch"}), tmp_path / "run/metrics.json"
    job["datasets"] = job["datasets"][:1]

    def naive(**overrides):
        return pipeline.train(job, overrides).metrics["datasets"]["table"]["baselines"]["naive"]

    marked = naive() | {"mse": -1.0}
    file.write_text(json.dumps({"datasets": {"table": {"baselines": {"naive": marked}}}}))
    assert naive() == marked
    again = naive(**{"train.test_windows": 4})
    assert (again["windows"], again["mse"] > 0) == (4, True)
