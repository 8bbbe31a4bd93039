"""JSON Schemas and the AsyncAPI document, made from the models that the service itself uses."""

import json
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from daemon.engine import outputs
from daemon.events import KINDS

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_PARAMETERS = {
    "prefix": {"description": "`mqtt.prefix` in the config; it may have several levels.", "default": "reheat"},
    "furnace": {"description": "A furnace's id."},
}


@dataclass(frozen=True, slots=True)
class _Channel:
    name: str
    topic: str  # below the prefix
    model: type[BaseModel]
    retained: bool = False

    @property
    def incoming(self) -> bool:
        return self.name in KINDS


_CHANNELS = (
    *(_Channel(kind, f"events/{kind}", model) for kind, model in KINDS.items()),
    _Channel("order", "dispatch/{furnace}", outputs.Order),
    _Channel("schedule", "schedule", outputs.Schedule, retained=True),
    _Channel("status", "status", outputs.Status, retained=True),
    _Channel("rejection", "rejected", outputs.Rejection),
    _Channel("alarm", "alarms", outputs.Alarm),
)


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def documents() -> dict[str, str]:
    """The text of each file, by name."""
    schemas = {channel.name: _schema(channel) for channel in _CHANNELS}
    dialect = {"$schema": "http://json-schema.org/draft-07/schema#"}  # the draft that AsyncAPI builds on
    files = {f"{name}.json": dialect | schema for name, schema in schemas.items()} | {"asyncapi.json": _api(schemas)}
    return {name: json.dumps(content, indent=2, ensure_ascii=False) + "\n" for name, content in files.items()}


def _schema(channel: _Channel) -> dict[str, Any]:
    schema = channel.model.model_json_schema(schema_generator=_Untitled)
    plain: dict[str, Any] = _plain(schema, schema.pop("$defs", {}))
    if channel.name == "temperature":
        plain["anyOf"] = [{"required": ["temperature_c"]}, {"required": ["temperature_f"]}]
    if not channel.incoming:
        plain["required"] = ["version", *(name for name in plain["required"] if name != "version")]
    return plain


def _plain(node: Any, definitions: dict[str, Any]) -> Any:
    """Self-contained, and with the standard words for the bounds that pydantic leaves in its own."""
    if isinstance(node, list):
        return [_plain(entry, definitions) for entry in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | {key: node[key] for key in node if key != "$ref"}
    return {_BOUNDS.get(key, key): _plain(value, definitions) for key, value in node.items()}


def _api(schemas: dict[str, Any]) -> dict[str, Any]:
    channels, operations = {}, {}
    for channel in _CHANNELS:
        name, address = channel.name, "{prefix}/" + channel.topic
        channels[name] = {
            "address": address,
            "parameters": {key: meaning for key, meaning in _PARAMETERS.items() if f"{{{key}}}" in address},
            "messages": {name: {"summary": schemas[name]["description"], "payload": schemas[name]}},
        }
        action = "receive" if channel.incoming else "send"
        operations[action + name.capitalize()] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": 1} | ({} if channel.incoming else {"retain": channel.retained})},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "reheatd", "version": "1", "description": "The plant's events in, furnace orders out."},
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "127.0.0.1:1883", "protocol": "mqtt", "description": "The default broker."}},
        "channels": channels,
        "operations": operations,
    }
