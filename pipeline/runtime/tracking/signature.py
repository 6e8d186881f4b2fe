"""The `params` of a logged model. MLflow passes on only those that its signature declares."""

from typing import Any, get_args

from pipeline.config.dataset import DatasetOptions

_TYPES = {bool: "boolean", int: "long", float: "double"}


def signature() -> Any:
    """The flags of `predict`. Any table is taken, and several names are one string with commas."""
    from mlflow.models import ModelSignature
    from mlflow.types import ParamSchema, ParamSpec

    flags = {
        name: field.annotation for name, field in DatasetOptions.model_fields.items() if field.description
    }
    specs = [ParamSpec(name, _type(kind), None) for name, kind in flags.items() if name != "split"]
    own = [ParamSpec("dataset", "string", None), ParamSpec("quantiles", "double", [], (-1,))]
    return ModelSignature(params=ParamSchema([*specs, *own]))


def _type(annotation: Any) -> str:
    while annotation not in _TYPES and get_args(annotation):
        annotation = get_args(annotation)[0]
    return _TYPES.get(annotation, "string")
