"""Changing any job key or flag changes what comes out, or earns a warning or an error that names it."""

import json
import re
import shutil
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import torch
import typer
from transformers import AutoModel

import tsloom
from tests.settings import cases
from tests.settings.cases import Needs, ShownBy
from tests.support import TINY, Recorder, later, metrics_of, run_of, train_here, waves, write_csv, write_ts
from tsloom.cli.main import app
from tsloom.config.dataset import DatasetOptions
from tsloom.config.job import Job
from tsloom.config.loading import with_overrides
from tsloom.config.strict import Strict
from tsloom.models.registry import KINDS
from tsloom.runtime.ignored_settings import warn_of_unused_keys

pytestmark = pytest.mark.slow

ENTRIES = {
    "forecast": {"path": "table.csv", "context": 24, "horizon": 4},
    "impute": {"path": "table.csv", "context": 24, "task": "impute"},
    "classify": {"path": "cases.ts"},
}
TRAIN = {
    "steps": 4,
    "batch_size": 4,
    "lr": 0.01,
    "precision": "fp32",
    "export": "last",
    "validation_windows": 4,
}
# The words with which each command runs, on the data of the entry `forecast`.
COMMANDS = {
    "evaluate": ["evaluate", "forecast", "table.csv"],
    "evaluate a baseline": ["evaluate", "linear", "table.csv", "--context", "24", "--horizon", "4"],
    "predict": ["predict", "forecast", "table.csv", "--output", "out/a.csv"],
    "predict gaps": ["predict", "impute", "table.csv", "--output", "out/a.csv"],
    "leaderboard": ["leaderboard", "forecast", "--data", "table.csv", "--context", "24", "--horizon", "4"],
    "forecast": ["forecast", "table.csv", "--model", "forecast"],
    "backtest": ["backtest", "table.csv", "--model", "forecast", "--windows", "1", "--output", "out/a.csv"],
    "ensemble": ["ensemble", "table.csv", "--model", "seasonal-naive", "--model", "naive", "--output", "out"],
    "detect": ["detect", "table.csv", "--output", "out/a.csv"],
    "impute": ["impute", "table.csv", "--output", "out/a.csv"],
    "embed": ["embed", "table.csv", "--window", "100", "--output", "out/a.csv"],
    "inspect": ["inspect", "table.csv", "--export", "out/clean.csv"],
}


def keys_of(config, prefix=""):
    """The dotted keys, down to those that hold a plain value."""
    for name, field in config.model_fields.items():
        sections = [kind for kind in (field.annotation, *get_args(field.annotation)) if _is_section(kind)]
        if len(sections) == 1 and name not in ("space", "datasets"):
            yield from keys_of(sections[0], f"{prefix}{name}.")
        else:
            yield prefix + name


def _is_section(kind):
    return isinstance(kind, type) and issubclass(kind, Strict)


def flags_of(command):
    return {option.opts[0]: option.name for option in command.params if option.opts[0].startswith("--")}


CLI = {name: flags_of(command) for name, command in typer.main.get_command(app).commands.items()}
JOB_KEYS = [key for key in keys_of(Job) if key not in ("model", "datasets")]
DATA_FLAGS = {flag: name for flag, name in CLI["evaluate"].items() if name in DatasetOptions.model_fields}


def case_for(key, table, name):
    if key not in table:
        pytest.fail(f"{key} has no case. Give it another value in {name}, in tests/settings/cases.py.")
    if isinstance(case := table[key], ShownBy):
        file, _, test = case.test.partition("::")
        texts = [found.read_text() for found in Path(__file__).parents[1].glob(f"**/{file}")]
        assert any(f"def {test}(" in text for text in texts), (
            f"{case.test}, which should show {key}, is gone."
        )
    return case


def job_of(task="forecast", model=TINY):
    # The second dataset is much the smaller, so that mixing shows.
    second = {"path": "other.csv", "name": "second", "context": 24, "horizon": 4, "split": [40, 30, 30]}
    return {"objective": "supervised", "model": model, "datasets": [ENTRIES[task], second], "train": TRAIN}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, small_encoder):
    """A table that gives each reading option something to do, and two models of it."""
    folder = tmp_path_factory.mktemp("settings")
    for name, seed in (("table", 0), ("other", 1)):
        # The clocks of Europe change in these days.
        table = later(waves(240, seed=seed, freq="2h"), 73).assign(kind=np.arange(240) // 7 % 2, area=4)
        table.loc[[30, 232], "v1"] = -9
        table = pd.concat([table.drop([40, 230]), table.loc[[50, 234]].assign(v0=3)]).sort_values("date")
        write_csv(folder / f"{name}.csv", table)
    archive = Path(write_ts(folder / "cases.ts"))
    archive.write_text(re.sub(r"(?m)^-?\d[^,]*", "-9", archive.read_text()))
    for name in ("encoder", "other-encoder"):
        shutil.copytree(small_encoder, folder / name)
    other = AutoModel.from_pretrained(small_encoder)
    torch.nn.init.normal_(other.wte.weight)
    other.save_pretrained(folder / "other-encoder")
    with chdir(folder):
        for task in ("forecast", "impute"):
            train_here(job_of(task), datasets=[ENTRIES[task]], output=task)
    return folder


@pytest.fixture(autouse=True)
def _there(folder, monkeypatch):
    monkeypatch.chdir(folder)


@cache
def _trained(text):
    """All that a run gives, but for what merely repeats its job."""
    shutil.rmtree("run", ignore_errors=True)
    try:
        run = train_here(json.loads(text), channel := Recorder(), output="run")
    except tsloom.UserError as error:
        return str(error)
    scores = {
        name: (entry.get("validation"), entry["test"], *map(entry["protocol"].get, ("start", "season")))
        for name, entry in metrics_of(run).items()
    }
    events = [(event.kind, event.step) for event in channel.events]
    return Path("run/model/model.safetensors").read_bytes(), scores, events


def changes(job, key, value):
    before, after = _trained(json.dumps(job)), _trained(json.dumps(with_overrides(job, {key: value})))
    assert not isinstance(before, str), before
    return before != after


def warns(job, key, value, capsys):
    capsys.readouterr()
    warn_of_unused_keys([run_of(job, **{key: value, "cluster.engine": "torch"})])
    return bool(re.search(rf"`{key.removeprefix('datasets.0.')}[`.].*no effect", capsys.readouterr().err))


def check(job, key, case, capsys):
    if isinstance(case, ShownBy):
        return
    if isinstance(case, Needs):
        assert warns(job, key, case.value, capsys), f"{key} should earn a warning here."
        if not case.given:
            return
        job, case = with_overrides(job, case.given), case.value
    assert not warns(job, key, case, capsys), f"{key} is said to do nothing."
    assert changes(job, key, case), f"{key} changes nothing."


@pytest.mark.parametrize("key", JOB_KEYS)
def test_a_job_key(key, capsys):
    check(job_of(), key, case_for(key, cases.JOB, "JOB"), capsys)


@pytest.mark.parametrize(("kind", "key"), [(kind, key) for kind in KINDS for key in keys_of(KINDS[kind])])
def test_a_model_key(kind, key, capsys):
    model, values = case_for(kind, cases.MODELS, "MODELS")
    check(
        job_of(model=model), f"model.{key}", case_for(key, cases.SHARED | values, f"MODELS[{kind!r}]"), capsys
    )


@pytest.mark.parametrize("task", ENTRIES)
@pytest.mark.parametrize("key", DatasetOptions.model_fields)
def test_a_dataset_key(task, key, capsys):
    value = case_for(key, cases.DATASET, "DATASET")
    if not isinstance(value, ShownBy):
        job, dotted = job_of(task), f"datasets.0.{key}"
        assert changes(job, dotted, value) or warns(job, dotted, value, capsys), f"{key} is silently ignored."


_outputs = {}


def output_of(cli, *words):
    """The exit code, standard output and files of a command; then its standard error."""
    if words not in _outputs:
        shutil.rmtree("out", ignore_errors=True)
        code, out, err = cli(*words)
        _outputs[words] = (code, out, {file: file.read_bytes() for file in Path("out").glob("*")}), err
    return _outputs[words]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("flag", DATA_FLAGS)
def test_a_data_flag(cli, command, flag):
    key, words = DATA_FLAGS[flag], COMMANDS[command]
    if isinstance(value := case_for(key, cases.DATASET, "DATASET"), ShownBy):
        return
    value = "impute" if (command, key) == ("detect", "task") else value
    before, said = output_of(cli, *words)
    after, says = output_of(cli, *words, flag, *([] if value is True else [value]))
    assert before[0] == 0, said
    # A name is shown in notices, and says which of a model's datasets is tried first.
    assert after != before or f"`{key}`" in says or (key == "name" and value in says), (
        f"{flag} is silently ignored."
    )


@pytest.mark.parametrize(
    ("command", "flag"),
    [(command, flag) for command in CLI for flag in CLI[command] if flag not in DATA_FLAGS],
)
def test_a_commands_own_flag(cli, command, flag):
    case = case_for(flag, cases.FLAGS.get(command, {}), f"FLAGS[{command!r}]")
    if not isinstance(case, ShownBy):
        words = COMMANDS[command]
        assert output_of(cli, *words, flag, *case)[0] != output_of(cli, *words)[0]


def test_each_command_that_takes_data_flags_is_walked():
    """Those of `adapt` become the keys of a job."""
    taking = {command for command, flags in CLI.items() if "--sheet" in flags} - {"adapt"}
    assert taking <= COMMANDS.keys(), "Give the words that run the new command in COMMANDS, in this file."


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": {"kind": "tide"}, "datasets.0.target": "v0"}, "never reads 'v1', 'kind', 'area'"),
        ({"model": {"kind": "lemole", "prompts": []}, "datasets.0.covariates": "v1"}, "never reads 'v1'"),
        (
            {"model": {"kind": "ltsm", "prompt": "none"}, "datasets.0.target": "v0,v1,kind"},
            "never reads 'area'",
        ),
        (
            {"model": {"kind": "ltsm", "prompt": "none", "architecture": {"n_layer": 1}}},
            "architecture.n_layer`",
        ),
        ({"datasets.0.time": "none", "datasets.0.frequency": "D"}, "`frequency` has no effect"),
        ({"datasets.0.time": "none", "datasets.0.date_order": "dmy"}, "`date_order` has no effect"),
        ({"datasets": [ENTRIES["forecast"] | {"weight": 2}]}, "`weight` has no effect"),
        (
            {"model": {"kind": "lemole", "encoder": "encoder"}, "datasets.0.description": "word " * 100},
            "cut to their first 64",
        ),
    ],
)
def test_a_setting_that_partly_applies_says_so(keys, words, capsys):
    for _ in range(2):  # The second time from the caches.
        warn_of_unused_keys([run_of(job_of(), **keys)])
        assert words in capsys.readouterr().err


def test_a_resolved_job_earns_no_warning(capsys):
    """It names every key, at its default."""
    run = run_of(job_of("impute"))
    warn_of_unused_keys([run_of(run.job.model_dump(mode="json"))])
    assert "Warning" not in capsys.readouterr().err
