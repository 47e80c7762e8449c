"""JSON Schemas and an AsyncAPI 3 description, generated from the models."""

import inspect
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from events.models import EVENT_TYPES
from events.models.notices import (
    ALERTS,
    BOOK_KEY,
    EVENTS,
    NOTICE_TYPES,
    POSITIONS,
    PROVISIONS,
    REJECTS,
    TRANSITIONS,
)

Json = dict[str, Any]

# AsyncAPI's schemas are draft 7.
_DRAFT = "http://json-schema.org/draft-07/schema#"
_BY_BORROWER = f"Keyed by borrower, or by `{BOOK_KEY}` where there is none."
_TOPICS = {
    EVENTS: "Loan events: one to a message, or an array. Any key, or none. It must not be compacted.",
    TRANSITIONS: "Changes of asset class and of resolution state. Keyed by borrower.",
    POSITIONS: "Each account's latest position. Keyed by account, and compacted.",
    PROVISIONS: f"Provision movements and the book's totals. {_BY_BORROWER}",
    ALERTS: f"Alerts raised and cleared. {_BY_BORROWER}",
    REJECTS: f"Rejected messages and events. Keyed by `{BOOK_KEY}`.",
}


class _Plain(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Json:
        # A model's defaults are in paise and day numbers, which no sender writes.
        return self.generate_inner(schema["schema"])


def _schema(name: str, model: type[BaseModel]) -> Json:
    schema = model.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_Plain)
    if definitions := schema.pop("$defs", None):
        schema["definitions"] = definitions
    return {"$schema": _DRAFT, **schema, "title": name}


def documents() -> dict[str, Json]:
    """By path within the folder."""
    events = {name: model for name, model in sorted(EVENT_TYPES.items()) if not model.internal}
    found = {f"events/{name}.json": _schema(name, model) for name, model in events.items()}
    found |= {f"notices/{name}.json": _schema(name, model) for name, model in NOTICE_TYPES.items()}
    any_event = {"$ref": "#/definitions/event"}
    found["message.json"] = {
        "$schema": _DRAFT,
        "title": "A message of loan.events",
        "oneOf": [any_event, {"type": "array", "minItems": 1, "items": any_event}],
        "definitions": {"event": {"oneOf": [{"$ref": f"events/{name}.json"} for name in events]}},
    }
    return found | {"asyncapi.json": _asyncapi()}


def _asyncapi() -> Json:
    messages: dict[str, Json] = {topic: {} for topic in _TOPICS}
    messages[EVENTS]["events"] = {"payload": {"$ref": "message.json"}}
    for name, model in NOTICE_TYPES.items():
        summary = (inspect.getdoc(model) or "").partition("\n")[0]
        messages[model.topic][name] = {"summary": summary, "payload": {"$ref": f"notices/{name}.json"}}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "loan-lifecycle", "version": version("loan-lifecycle")},
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": "localhost:9092", "protocol": "kafka"}},
        "channels": {
            topic: {"address": f"loan.{topic}", "description": description, "messages": messages[topic]}
            for topic, description in _TOPICS.items()
        },
        "operations": {
            topic: {
                "action": "receive" if topic == EVENTS else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in _TOPICS
        },
    }


def write_schemas(folder: Path) -> int:
    found = documents()
    for name, document in found.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(_compact(document) + "\n", encoding="utf-8")
    return len(found)


def _compact(value: Any, indent: str = "") -> str:
    """JSON with each short value on one line, so that a field reads as a line."""
    line, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(line) <= 90 or not isinstance(value, dict | list):
        return line
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _compact(item, inner) for item in value) + f"\n{indent}]"
    members = (f"{inner}{json.dumps(name)}: {_compact(item, inner)}" for name, item in value.items())
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"
