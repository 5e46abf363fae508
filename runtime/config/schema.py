"""The config's JSON Schema, for editors. `python -m socrt.runtime.config.schema` prints it."""

import json
from typing import Any

from socrt.runtime.config.models import Config


def json_schema() -> dict[str, Any]:
    schema = Config.model_json_schema()
    for definition in (schema, *schema["$defs"].values()):
        _allow_empty(definition, definition is schema)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _allow_empty(definition: dict[str, Any], root: bool) -> None:
    """The loader reads `y1:` as `y1: {}`, and an empty section as empty."""
    if not root and definition.get("type") == "object" and not definition.get("required"):
        definition["type"] = ["object", "null"]
    for entry in definition.get("properties", {}).values():
        if entry.get("type") in ("object", "array") and entry.get("default") in ({}, []):
            entry["type"] = [entry["type"], "null"]


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=2))
