import json
import re

import pytest

import tsloom
from tests.support import mixed_job, waves, write_csv
from tsloom.common.canvas import drawing
from tsloom.evaluation.report.page import render
from tsloom.runtime.tracking.client import open_client

NAMES = ["<script>alert(1)</script>", "../../x", "=cmd() $\\frac$", "train"]


@pytest.mark.slow
def test_a_report_of_all_four_tasks_stands_alone_and_keeps_names_as_text(tmp_path):
    job = mixed_job(tmp_path, objective="supervised", name=NAMES[0], **{"cluster.engine": "torch"})
    table = {
        "path": write_csv(tmp_path / "odd.csv", waves().rename(columns={"v0": NAMES[2], "v1": NAMES[0]})),
        "context": 32,
    }
    entries = [table | {"task": task} for task in ("forecast", "impute", "anomaly")] + job["datasets"][2:]
    result = tsloom.train(
        job | {"datasets": [entry | {"name": name} for entry, name in zip(entries, NAMES, strict=True)]}
    )

    page = (tmp_path / "run/report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert [source[:15] for source in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image/png;"] * 6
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


@pytest.mark.slow
def test_a_relaunch_scores_the_baselines_again_only_on_other_windows(tmp_path):
    job, file = mixed_job(tmp_path, **{"cluster.engine": "torch"}), tmp_path / "run/metrics.json"
    job["datasets"] = job["datasets"][:1]

    def naive(**overrides):
        return tsloom.train(job, overrides).metrics["datasets"]["table"]["baselines"]["naive"]

    marked = naive() | {"mse": -1.0}
    summary = json.loads(file.read_text())
    summary["datasets"]["table"]["baselines"] = {"naive": marked}
    file.write_text(json.dumps(summary))
    assert naive(**{"train.steps": 7}) == marked
    again = naive(**{"train.steps": 7, "train.test_windows": 4})
    assert (again["windows"], again["mse"] > 0) == (4, True)


def test_the_legend_covers_no_panel():
    with drawing(2, columns=2) as canvas:
        for axes in canvas.axes:
            axes.plot([0, 1], label="given")
        canvas.legend(canvas.axes[0])
    (legend,) = canvas.axes[0].figure.legends
    assert not any(legend.get_window_extent().overlaps(axes.get_window_extent()) for axes in canvas.axes)


@pytest.mark.slow
def test_a_sweeps_errors_stand_below_its_table():
    summary = dict.fromkeys(["steps", "windows_per_second", "data_wait_share", "exported_step"], 1)
    trials = [
        {"trial": "000", "status": "finished", "error": float("nan")},
        {"trial": "001", "status": "stopped", "error": None},
        {"trial": "002", "status": "failed", "error": "<no room>"},
    ]
    page = render("sweep", summary | {"datasets": {}, "validations": []}, {}, "", trials)
    assert re.findall(r"Trial (\d+) failed: (.*)</p>", page) == [("002", "&lt;no room&gt;")]
    assert "<th>error</th>" not in page
    assert "ended the stopped trials early" in page
