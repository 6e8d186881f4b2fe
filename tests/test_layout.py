"""The rules of docs/architecture.md that import-linter cannot state."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

from tsloom.config.tasks import TASKS
from tsloom.models.registry import KINDS

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_no_two_files_import_each_other_however_indirectly():
    """grimp also sees imports inside functions and under TYPE_CHECKING."""
    graph = grimp.build_graph("tsloom", cache_dir=None)
    assert graph.direct_import_exists(importer="tsloom.models.config", imported="tsloom.models.model")
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    TopologicalSorter(imports).prepare()


def names_compared(source):
    """The lines on which a task's name is compared, matched or looked up."""
    deciding = (ast.Compare, ast.MatchValue)
    nodes = list(ast.walk(ast.parse(source)))
    operands = [inner for node in nodes if isinstance(node, deciding) for inner in ast.walk(node)]
    operands += [key for node in nodes if isinstance(node, ast.Dict) for key in node.keys]
    names = {*TASKS, "reconstruct"}
    return [node.lineno for node in operands if isinstance(node, ast.Constant) and node.value in names]


def test_only_tasks_and_the_models_that_implement_them_compare_a_tasks_name():
    assert names_compared('a == "impute"\nb in ("x", "anomaly")\n{"classify": c}') == [1, 2, 3]
    allowed = ("tasks/", "config/tasks.py", *(f"models/{kind}/" for kind in KINDS))
    # These look up commands or columns, some of which are named as a task is.
    allowed += ("api/training/submit.py", "cli/help.py", "planning/forecasts.py")
    found = {
        name: lines
        for file in (ROOT / "pipeline/tsloom").rglob("*.py")
        if not (name := file.relative_to(ROOT / "pipeline/tsloom").as_posix()).startswith(allowed)
        and (lines := names_compared(file.read_text()))
    }
    assert not found


@pytest.mark.slow
def test_tasks_and_model_configs_load_without_torch_or_matplotlib():
    script = """
import sys
import tsloom.models.registry, tsloom.tasks.preparation
from tsloom.tasks.registry import baseline_tasks
assert baseline_tasks() and not {"torch", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
