"""The tutorials run, and the examples of every other page use commands, flags, names and keys that exist."""

import ast
import inspect
import re
import shlex

import pytest
import typer
from jsonschema import Draft202012Validator

import tsloom
from tests.manual.pages import PAGES, ROOT, TESTED, examples, name_of, run
from tsloom.cli.main import SECTIONS, _with_plot_value, app
from tsloom.config.dataset import DatasetOptions
from tsloom.config.loading import _parse

each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


@pytest.mark.slow
@pytest.mark.parametrize("page", TESTED, ids=name_of)
def test_a_tested_page_runs(page, tmp_path):
    run(page, tmp_path)
    assert any(tmp_path.iterdir())


def test_every_tutorial_is_tested():
    assert set(ROOT.glob("docs/tutorials/*.md")) <= set(TESTED)


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(app).commands


@each_page
def test_its_commands_parse(page, commands):
    script = "\n".join(examples(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"^tsloom (\w[^>|&\n]*)", script, re.MULTILINE):
        name, *words = _with_plot_value(shlex.split(line, comments=True))
        if "--help" not in words:
            commands[name].make_context(name, list(words))
        if name == "submit":
            name, *words = words[words.index("--") + 1 :]
            commands[name].make_context(name, list(words))


@each_page
def test_its_python_uses_public_names_and_their_arguments(page):
    passed_on = {*DatasetOptions.model_fields, *inspect.signature(tsloom.TrainedModel.predict).parameters}
    for code in examples(page, "python"):
        calls = ast.walk(ast.parse(code)) if re.search(r"\btsloom\.\w+\(", code) else ()
        for call in (node for node in calls if isinstance(node, ast.Call)):
            if name := re.fullmatch(r"tsloom\.(\w+)", ast.unparse(call.func)):
                signature = inspect.signature(getattr(tsloom, name[1]))
                keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
                signature.bind(*call.args, **keywords)
                assert name[1] == "submit" or keywords.keys() <= {*signature.parameters, *passed_on}


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(tsloom.schema())


@each_page
def test_its_job_files_are_valid(page, validator):
    for text in examples(page, "yaml"):
        job = _parse(text, name_of(page))
        # An example may be a few sections of a job, or another program's file.
        if job.keys() & validator.schema["properties"].keys():
            validator.validate({"datasets": [{"path": "data.csv"}]} | job)


def test_the_page_on_commands_groups_them_as_the_help_does():
    parts = re.split(r"^## (.*)\n", (ROOT / "docs/commands.md").read_text(), flags=re.MULTILINE)
    listed = {
        title: tuple(re.findall(r"^\| \[`(\w+)`", text, re.MULTILINE))
        for title, text in zip(parts[1::2], parts[2::2], strict=True)
    }
    assert listed == SECTIONS
