"""What the API reference says of request bodies. Routes read those themselves."""

from typing import Any

_VALUE = {"type": ["number", "null"]}
_TIMESTAMP = {"type": ["string", "number", "null"], "description": 'ISO 8601, an epoch number, or "now".'}
_INPUT = {"type": ["number", "boolean", "string", "null"]}
_INPUTS = {"type": "array", "items": _INPUT}
_POINT = {
    "type": "object",
    "anyOf": [{"required": ["value"]}, {"required": ["timestamp", "inputs"]}],
    "properties": {
        "timestamp": _TIMESTAMP,
        "value": _VALUE,
        "inputs": {"type": "object", "additionalProperties": _INPUT},
    },
}
_COLUMNS = {
    "type": "object",
    "required": ["values"],
    "properties": {
        "values": {"type": "array", "items": _VALUE},
        "timestamps": {"type": "array", "items": _TIMESTAMP},
        "inputs": {"type": "object", "additionalProperties": _INPUTS},
    },
}
WHAT_IF = {
    "type": "object",
    "required": ["inputs"],
    "properties": {
        "inputs": {"type": "object", "additionalProperties": {"anyOf": [_INPUTS, _INPUT]}},
        "timestamps": {"type": "array", "items": _TIMESTAMP},
    },
}
_EDGE = {"type": ["string", "number"], "description": "A date, a month, a quarter or a timestamp; included."}
_EVENT = {
    "type": "object",
    "required": ["from"],
    "properties": {
        "from": _EDGE,
        "to": _EDGE,
        "kind": {"enum": ["ignore", "closed"]},
        "name": {"type": "string"},
    },
}
EVENTS = {"anyOf": [_EVENT, {"type": "array", "items": _EVENT}]}
POINTS = {"anyOf": [_POINT, _COLUMNS, {"type": "array", "items": {"anyOf": [_POINT, _VALUE]}}, _VALUE]}


def body(json_schema: dict[str, Any], examples: dict[str, Any], csv: str | None = None) -> dict[str, Any]:
    content = {
        "application/json": {
            "schema": json_schema,
            "examples": {name: {"value": value} for name, value in examples.items()},
        }
    }
    table = {"text/csv": {"schema": {"type": "string"}, "example": csv}} if csv else {}
    return {"requestBody": {"required": True, "content": content | table}}


def raw_body(media_type: str, example: str | None = None) -> dict[str, Any]:
    content: dict[str, Any] = {"schema": {"type": "string", "format": "binary"}}
    if example:
        content = {"schema": {"type": "string"}, "example": example}
    return {"requestBody": {"required": True, "content": {media_type: content}}}
