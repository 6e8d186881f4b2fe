"""`import tsloom` and `import pipeline`, with and without a `pipeline` of the user's own."""

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import yaml

import pipeline
import tsloom
from tests.support import mixed_job, own_cluster_environment

ROOT = Path(__file__).parents[1]


def python(folder, *arguments, path=ROOT / "pipeline"):
    environment = own_cluster_environment(PYTHONPATH=str(path))
    ended = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def write_own_pipeline(folder, file="pipeline.py"):
    (folder / file).parent.mkdir(exist_ok=True)
    (folder / file).write_text("OWNER = 'user'\n")


def test_both_names_give_the_same_objects():
    import pipeline.models.registry
    from tsloom.models.registry import KINDS

    assert pipeline.models.registry.KINDS is KINDS
    assert pipeline.errors.UserError is pipeline.UserError is tsloom.UserError
    with pytest.raises(ModuleNotFoundError):
        import pipeline.absent


@pytest.mark.slow
def test_each_public_name_resolves():
    assert {"train", "load", "UserError"} <= set(dir(tsloom))
    assert all(getattr(pipeline, name).__name__ == name for name in tsloom.__all__)


def test_what_released_docs_and_logged_models_name_still_imports():
    from pipeline.api.pyfunc import _load_pyfunc
    from pipeline.api.samples import write_samples

    assert callable(_load_pyfunc) and callable(write_samples)


@pytest.mark.slow
@pytest.mark.parametrize("package", ["pipeline", "tsloom"])
def test_every_released_module_still_imports(package):
    for name in (ROOT / "tests/released/modules.txt").read_text().split():
        # That one changes the process that imports it.
        if name != "own_process":
            assert import_module(f"{package}.{name}").__name__.startswith("tsloom.")


def test_a_moved_module_is_its_new_self_and_keeps_its_old_names():
    from pipeline import storage
    from pipeline.data.datasets.pace import Pace
    from tsloom.common import storage as moved
    from tsloom.data.datasets.seasonality import Seasonality

    assert storage is moved and Pace is Seasonality


def test_a_renamed_name_answers_to_its_old_one_and_is_stored_under_it():
    from pipeline.config.info import FittedInfo, Footprint
    from pipeline.data.gaps import bridged, interpolated

    stored = {
        "name": "a",
        "fingerprint": "",
        "task": "forecast",
        "variables": ["v"],
        "targets": 1,
        "context": 8,
    }
    info = FittedInfo.parse(stored | {"stretch": 2.0, "footprint": {"fingerprint": "abc"}})
    assert info.conformal_scale == info.stretch == 2 and info.but(stretch=3).conformal_scale == 3
    assert info.data_fingerprint == info.footprint == Footprint(digest="abc")
    assert info.model_dump()["stretch"] == 2 and info.model_dump()["footprint"]["fingerprint"] == "abc"
    assert bridged is interpolated


@pytest.mark.slow
@pytest.mark.parametrize("package", ["pipeline", "tsloom"])
def test_either_name_runs_as_a_program(tmp_path, package):
    assert "Usage" in python(tmp_path, "-m", package, "--help")


def test_the_source_never_imports_the_alias():
    """Beside a user's own `pipeline`, that name would be theirs."""
    for file in ROOT.glob("pipeline/tsloom/**/*.py"):
        assert not re.search(r"^\s*(from|import) pipeline\b", file.read_text(), re.MULTILINE), file


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "imports"), [("pipeline.py", "pipeline, tsloom"), ("pipeline/__init__.py", "tsloom, pipeline")]
)
def test_a_script_has_both_its_own_pipeline_and_tsloom(tmp_path, file, imports):
    write_own_pipeline(tmp_path, file)
    (tmp_path / "pipeline").mkdir(exist_ok=True)
    (tmp_path / "pipeline/errors.py").write_text("OWNER = 'user'\n")
    script = f"import {imports}, tsloom.cli.main; print(pipeline.OWNER, tsloom.UserError.exit_code)"
    script += "; import pipeline.errors; print(pipeline.errors.OWNER)" * ("/" in file)
    assert python(tmp_path, "-c", script).split() == ["user", "2"] + ["user"] * ("/" in file)


@pytest.mark.slow
def test_workers_run_beside_a_users_pipeline(tmp_path):
    write_own_pipeline(tmp_path)
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(mixed_job(tmp_path, **{"train.steps": 2})))
    train = "import pipeline, tsloom; print(tsloom.train('job.yaml').metrics['steps'])"
    assert python(tmp_path, "-c", train).split()[-1] == "2"


@pytest.mark.slow
def test_the_upload_of_submit_runs_without_an_install(tmp_path):
    from tsloom.runtime.submit.working_dir import WorkingDir

    WorkingDir(tmp_path)
    script = "import tsloom.errors as errors, tsloom; print(errors.__file__, tsloom.__version__)"
    # -S leaves out site-packages, and with it the install and its metadata.
    found = python(tmp_path, "-S", "-c", script, path="").split()
    assert found == [str(tmp_path / "tsloom/common/errors.py"), tsloom.__version__]


@pytest.mark.slow
def test_a_wheel_holds_every_file_and_its_command_runs(tmp_path):
    source, site, project = tmp_path / "source", tmp_path / "site", tmp_path / "project"
    code = source / "pipeline"
    shutil.copytree(ROOT / "pipeline", code, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    files = [file.relative_to(code) for file in code.rglob("*") if file.is_file()]
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile")
    python(tmp_path, "-m", "pip", "install", *offline, "--target", site, source, path=os.devnull)
    assert [file for file in files if not (site / file).exists()] == []
    project.mkdir()
    write_own_pipeline(project)
    assert "Usage" in python(project, site / "bin/tsloom", "--help", path=site)
