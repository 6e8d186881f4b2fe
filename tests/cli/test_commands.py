import json
import shlex
import subprocess
import sys

import pandas as pd
import pytest
import typer
import yaml

from tests.support import mixed_job, waves, write_csv
from tsloom import __version__
from tsloom.cli.display import print_leaderboard
from tsloom.cli.main import COMMANDS, SECTIONS, app


@pytest.mark.slow
def test_help_loads_nothing_heavy():
    script = "import sys, tsloom.cli.main; print({'torch', 'ray', 'numpy', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_version(cli):
    assert cli("--version")[:2] == (0, f"tsloom {__version__}\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_placeholders_and_an_example_that_parses(cli, name):
    code, out, _ = cli(name, "--help")
    assert code == 0 and "<str>" not in out
    program, command, *words = shlex.split(out.partition("Example:")[2].partition(">")[0])
    assert (program, command) == ("tsloom", name)
    typer.main.get_command(app).commands[name].make_context(name, words)


def test_help_groups_the_commands(cli):
    groups = {part.partition(":")[0]: part.splitlines()[1:] for part in cli("--help")[1].split("\n\n")}
    for section, names in SECTIONS.items():
        assert tuple(line.split()[0] for line in groups[section] if line[2] != " ") == names


def test_help_groups_the_dataset_keys(cli):
    groups = {part.partition(":")[0]: part for part in cli("adapt", "--help")[1].split("\n\n")}
    assert "--time COLUMN,..." in groups["Columns"]
    assert "--horizon N" in groups["What to learn or predict"]
    assert "--encoding ENCODING" in groups["Reading the file"]


def test_help_leaves_out_a_flag_that_does_nothing_for_the_command(cli, tmp_path):
    assert "--mixup" in cli("adapt", "--help")[1] and "--mixup" not in cli("forecast", "--help")[1]
    code, _, err = cli("forecast", write_csv(tmp_path / "a.csv", waves()), "--mixup", 0.5)
    assert code == 0 and "`mixup` has no effect" in err


def test_evaluate_prints_json_alone_on_standard_output(cli, pretrained, tmp_path):
    data = write_csv(tmp_path / "new.csv", waves())
    code, out, _ = cli("evaluate", pretrained, data, "--json", "--horizon", 8, "--split", "400,100,100")
    assert (code, json.loads(out)["windows"]) == (0, 93)


def test_predict_writes_a_long_table(cli, pretrained, tmp_path):
    data = write_csv(tmp_path / "new.csv", waves())
    assert cli("predict", pretrained, data, "--output", tmp_path / "out.csv", "--horizon", 7)[0] == 0
    assert pd.read_csv(tmp_path / "out.csv").shape == (14, 4)
    assert cli("predict", pretrained, data, "--output", data)[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("train.stpes=3", "Did you mean 'steps'"),
        ("model.widht=3", "Unknown key 'model.widht'"),
        ("model.kind=unit", "Did you mean 'units'"),
        ("datasets.0.path=absent.csv", "absent.csv"),
        ("datasets.0.horizon=5000", "table is too short"),
        ("cluster={device: gpu, workers: 6}", "asks for 6 GPUs"),
        ("tracking.uri=htp://host", "not a tracking URI"),
        ("output={folder}", "holds other files"),
    ],
)
def test_a_mistake_is_one_message_and_exit_2_before_ray_starts(cli, tmp_path, monkeypatch, override, message):
    monkeypatch.setattr(
        "tsloom.runtime.ray.cluster.Session.connect", lambda _: pytest.fail("Ray was started")
    )
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(mixed_job(tmp_path)))
    code, out, err = cli("train", tmp_path / "job.yaml", override.replace("{folder}", str(tmp_path)))
    lines = [line for line in err.splitlines() if "leaks across time" not in line]
    assert (code, out, len(lines)) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "run").exists()


def test_a_leaderboard_shows_each_dataset_with_its_own_metrics(capsys):
    rows = [
        {"dataset": "sales", "model": "mine", "mse": 2.0, "windows": 123, "trained_on": True},
        {"dataset": "cases", "model": "mine", "trained_on": False},
        {"dataset": "cases", "model": "nearest", "accuracy": 1.0, "windows": 18, "trained_on": False},
    ]
    print_leaderboard(pd.DataFrame(rows))
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()] == [
        "test split mse windows",
        "sales: mine * 2.0000 123",
        "",
        "test split accuracy windows",
        "cases: mine",
        "cases: nearest 1.0000 18",
        "",
        "* This model was trained on this dataset.",
    ]


@pytest.mark.parametrize("command", ["train", "sweep", "adapt", "quickstart"])
def test_verbose_reaches_the_session(cli, pretrained, tmp_path, monkeypatch, command):
    def opened(session, cluster, verbose=False):
        sys.exit(f"verbose is {verbose}")

    data, job = pretrained.parent / "table.csv", tmp_path / "job.yaml"
    job.write_text(f"datasets: [{{path: {data}}}]")
    words = {
        "train": [job],
        "sweep": [job, "sweep.space.seed=[0]"],
        "adapt": [pretrained, data, "--output", tmp_path / "run"],
        "quickstart": ["--output", tmp_path / "run"],
    }[command]
    monkeypatch.setattr("tsloom.runtime.ray.cluster.Session.__init__", opened)
    assert cli(command, *words, "--verbose")[0] == "verbose is True"
