"""`tsloom schema`."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from tsloom.config.job import Job
from tsloom.config.strict import Listed, Strict
from tsloom.models.registry import KINDS


def schema() -> dict[str, Any]:
    """Return the JSON Schema of job files as a dict, with the keys of each kind of model."""
    configs: list[type[Strict]] = [Job, *KINDS.values()]
    _, document = models_json_schema(
        [(config, "validation") for config in configs], schema_generator=_AsWritten
    )
    sections = document["$defs"]
    for kind, config in KINDS.items():
        model = sections[config.__name__]
        model["properties"]["kind"] = {"const": kind}
        model["required"] = [key for key in model.get("required", ()) if key != "kind"]
        del model["properties"]["learnt"]
    for name, shorthand in (("Dimension", "array"), ("Asha", "boolean")):
        sections[name]["type"] = ["object", shorthand]
    job = sections.pop("Job")
    kinds = [{"$ref": f"#/$defs/{each.__name__}"} for each in KINDS.values()]
    job["properties"]["model"] = {"anyOf": [*kinds, {"type": "string"}]}
    return {"$schema": _AsWritten.schema_dialect, **job, "title": "tsloom job", "$defs": sections}


class _AsWritten(GenerateJsonSchema):
    """Also allows what a job file may hold in place of a value: a ${VARIABLE}, or `a,b` for a list."""

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": r"\$\{"}

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": r"\$\{"}

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        is_list = schema["function"]["function"] is Listed.func
        terse = {"type": ["array", "string", "number"]} if is_list else {}
        return super().function_before_schema(schema) | terse
