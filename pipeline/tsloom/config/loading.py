"""From a YAML file and `dotted.key=value` overrides to the values of a job."""

import copy
import glob
import os
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from tsloom.common.errors import UserError
from tsloom.config.source import names_file

JobInput = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | Iterable[str]

MAX_FILE_BYTES = 4 << 20
MAX_VALUES = 200_000
MAX_DEPTH = 20
_INPUTS = (
    *("model", "start_from", "adapt.model", "model.encoder", "model.backbone"),
    *("datasets.*.path", "datasets.*.test", "datasets.*.label"),
)
_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, and refuses a key given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"{key.value!r} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def job_values(job: JobInput, overrides: Overrides = ()) -> tuple[dict[str, Any], str]:
    """The job's keys after overrides and `${VARIABLES}`, and what to call the job in messages."""
    if isinstance(job, Mapping):
        values, where = _plain(job), "job"
    else:
        values, where = _read(Path(job)), str(job)
    values = _expand(with_overrides(values, overrides), where)
    if not isinstance(job, Mapping):
        values.setdefault("name", Path(job).stem)
        find_beside(values, Path(job).parent)
        change_choices(values, lambda trial: find_beside(trial, Path(job).parent))
    return values, where


def with_overrides(values: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A copy with each dotted key set. A list takes a position, or `*` for every item."""
    changed = _plain(values)
    for key, value in overrides.items() if isinstance(overrides, Mapping) else map(_assignment, overrides):
        # The keys of a sweep's space have dots of their own.
        path = key.split(".", 2) if key.startswith("sweep.space.") else key.split(".")
        if path[0] == "model" and path[1:] and isinstance(changed.get("model"), str):
            changed["start_from"] = changed.pop("model")
        _set(changed, path, _plain(value), key)
    return dict(changed)


def values_at(section: Any, key: str) -> list[Any]:
    """What stands at a dotted key: nothing, one value, or with `*` several."""
    name, _, rest = key.partition(".")
    if isinstance(section, list):
        found = [item for place, item in enumerate(section) if name in ("*", str(place))]
    else:
        found = [section[name]] if isinstance(section, Mapping) and name in section else []
    return [value for item in found for value in values_at(item, rest)] if rest else found


def change_choices(values: dict[str, Any], change: Callable[[dict[str, Any]], None]) -> None:
    """Have each value that a sweep lists follow what `change` does to the inputs of a job with that value."""
    for space in values_at(values, "sweep.space"):
        for key, dimension in space.items() if isinstance(space, dict) else ():
            choices = dimension.get("choice") if isinstance(dimension, dict) else dimension
            if not isinstance(choices, list) or not str(key).startswith(
                ("datasets", "adapt", "model", "start")
            ):
                continue
            for place, choice in enumerate(choices):
                # A key that fits only beside another's value is the rehearsal's to judge.
                try:
                    trial = with_overrides({**values, "sweep": None}, {key: choice})
                except UserError:
                    continue
                change(trial)
                choices[place] = next(iter(values_at(trial, key)), choice)


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise UserError(f"There is no job file {path}. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise UserError(f"{path} is over {MAX_FILE_BYTES >> 20} MB, too large for a job file.")
    values = _parse(path.read_bytes(), str(path))
    if not isinstance(values, dict):
        raise UserError(f"{path} is not a job file. It needs at least `datasets: [{{path: FILE}}]`.")
    return values


def _parse(text: str | bytes, where: str) -> Any:
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _check_size(root, where)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UserError(f"{where}{line}: {error.problem}. Correct the YAML.") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise UserError(f"{where} is not YAML in UTF-8 or UTF-16: {str(error).splitlines()[0]}.") from None


def _check_size(root: yaml.Node, where: str) -> None:
    """Walk the document as its aliases would expand it, before anything is built."""
    pending, count = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        count += 1
        if count > MAX_VALUES or depth > MAX_DEPTH:
            raise UserError(
                f"{where} expands to over {MAX_VALUES:,} values or {MAX_DEPTH} levels. Remove nested aliases."
            )
        if isinstance(node, yaml.SequenceNode):
            pending += [(child, depth + 1) for child in node.value]
        elif isinstance(node, yaml.MappingNode):
            pending += [(child, depth + 1) for pair in node.value for child in pair]


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key:
        raise UserError(f"Cannot read the override {text!r}. Write it as dotted.key=value.")
    return key, _parse(value, f"The override {text!r}")


def _set(section: Any, path: list[str], value: Any, key: str) -> None:
    slots: list[Any] = [path[0]]
    if isinstance(section, list):
        if path[0] != "*" and not (path[0].isdecimal() and int(path[0]) < len(section)):
            raise UserError(f"Cannot set {key!r}: use a position from 0 to {len(section) - 1}, or *.")
        slots = list(range(len(section))) if path[0] == "*" else [int(path[0])]
    elif not isinstance(section, dict):
        raise UserError(f"Cannot set {key!r}: {section!r} has no key {path[0]!r}.")
    for slot in slots:
        if len(path) == 1:
            section[slot] = copy.deepcopy(value)
            continue
        if isinstance(section, dict) and section.get(slot) is None:
            section[slot] = {}
        _set(section[slot], path[1:], value, key)


def _plain(value: Any) -> Any:
    """A copy made of dicts and lists, in which no two places share an object."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _expand(value: Any, where: str) -> Any:
    def lookup(match: re.Match[str]) -> str:
        if (found := os.environ.get(match[1]) or match[2]) is None:
            raise UserError(f"{where} uses ${{{match[1]}}}, which is not set. Export {match[1]} first.")
        return found

    if isinstance(value, dict):
        return {key: _expand(item, where) for key, item in value.items()}
    if isinstance(value, list):
        return [_expand(item, where) for item in value]
    return _VARIABLE.sub(lookup, value) if isinstance(value, str) else value


def find_beside(values: dict[str, Any], folder: Path) -> None:
    """Point each input that is not in the working folder, but is in `folder`, there."""
    for place, _, key in (dotted.rpartition(".") for dotted in _INPUTS):
        for section in values_at(values, place) if place else [values]:
            path = section.get(key) if isinstance(section, dict) else None
            if not path or not isinstance(path, str) or (key == "label" and not names_file(path)):
                continue
            if not _is_there(path) and _is_there(str(folder / path)):
                section[key] = str(folder / path)


def _is_there(path: str) -> bool:
    return os.path.exists(path) or any(glob.iglob(path))  # noqa: PTH110, PTH207
