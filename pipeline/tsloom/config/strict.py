"""The base of every config: unknown keys are refused, in plain words."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from tsloom.common.errors import UserError, suggest


def _as_list(value: Any) -> Any:
    """Flags and terse job files give `a,b` or one value where a list is meant."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    if isinstance(value, list | tuple):
        return [item.isoformat() if isinstance(item, date) else item for item in value]
    return [value] if isinstance(value, int | float) else value


Listed = BeforeValidator(_as_list)
Names = Annotated[tuple[str, ...], Listed]
Share = Annotated[float, Field(ge=0, le=1)]


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
        # An alias is the key that stored files have.
        populate_by_name=True,
        serialize_by_alias=True,
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "", prefix: str = "") -> Self:
        """Validate `values`, or name each wrong key (under `prefix`) of the file `where`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = " ".join(_explain(cls, problem, prefix) for problem in error.errors()[:5])
            raise UserError(f"{where}: {problems}" if where else problems) from None

    def but(self, **changes: Any) -> Self:
        names = {field.alias: name for name, field in type(self).model_fields.items()}
        return self.model_copy(update={names.get(key, key): value for key, value in changes.items()})

    def changed(self) -> set[str]:
        """The dotted keys whose values are not their defaults."""
        keys = set()
        for name, field in type(self).model_fields.items():
            if (value := getattr(self, name)) != field.default:
                keys.add(name)
                keys |= {f"{name}.{key}" for key in value.changed()} if isinstance(value, Strict) else set()
        return keys


def _explain(root: type[BaseModel], problem: Any, prefix: str) -> str:
    path = problem["loc"]
    key = (prefix + ".".join(map(str, path))).rstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {key!r}. {suggest(str(path[-1]), _section(root, path[:-1]).model_fields)}"
    if problem["type"] == "missing":
        return f"The key {key!r} is required."
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    return f"{key}: {problem['msg']}, not {str(problem['input'])[:60]!r}."


def _section(config: type[BaseModel], path: tuple[str | int, ...]) -> type[BaseModel]:
    """The config class that sits at `path`."""
    for key in path:
        if isinstance(key, str) and key in config.model_fields:
            config = _config_in(config.model_fields[key].annotation) or config
    return config


def _config_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_config_in, get_args(annotation))), None)
