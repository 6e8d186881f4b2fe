"""The Python reference is made from docstrings, so none may leave a parameter out."""

import inspect
import re

import pytest

import tsloom


def public_functions():
    """The exported functions, and the public methods that tsloom gives to the exported classes."""
    for name in tsloom.__all__:
        exported = getattr(tsloom, name)
        if not inspect.isclass(exported):
            yield name, exported
            continue
        for method, function in inspect.getmembers(exported, inspect.isroutine):
            if method[0] != "_" and (getattr(function, "__module__", None) or "").startswith("tsloom"):
                yield f"{name}.{method}", function


FUNCTIONS = dict(public_functions())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_exactly_its_parameters(name):
    docstring = inspect.getdoc(FUNCTIONS[name])
    assert docstring
    section = re.search(r"^Args:\n(.*?)(?=^\S|\Z)", docstring, re.DOTALL | re.MULTILINE)
    described = re.findall(r"^    \**(\w+):", section[1], re.MULTILINE) if section else []
    assert set(described) == inspect.signature(FUNCTIONS[name]).parameters.keys() - {"self"}
