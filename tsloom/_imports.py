"""Runs the source in `pipeline/` under the name `tsloom`.

Many projects have a `pipeline` of their own, so that name cannot be relied on: not in a user's script, and
not in Ray's workers, which find what they unpickle by its module's name. So each module is loaded once, as
`tsloom.x`. Where nothing shadows our `pipeline`, `pipeline.x` is a second name for the same module.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

SOURCE = Path(__file__).parent.with_name("pipeline")


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if not inner or sys.modules.get(package) is not sys.modules.get("tsloom"):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType | None:
        code = super().get_code(fullname)
        return code and _redirected(code)

    def exec_module(self, module: ModuleType) -> None:
        if self.name == _own_name(self.name):
            super().exec_module(module)
        else:
            sys.modules[self.name] = import_module(_own_name(self.name))


def _redirected(code: CodeType) -> CodeType:
    """`code` with each `from pipeline.x import` turned to `tsloom.x`. Only imports use dotted names."""
    inner = (_redirected(value) if isinstance(value, CodeType) else value for value in code.co_consts)
    return code.replace(co_names=tuple(map(_own_name, code.co_names)), co_consts=tuple(inner))


def _own_name(name: str) -> str:
    return name.replace("pipeline", "tsloom", 1) if name.startswith("pipeline.") else name
