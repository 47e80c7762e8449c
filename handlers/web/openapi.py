"""The API's description. A route accepts exactly the parameters that it documents."""

import re
from collections.abc import Callable
from typing import Any, Literal

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from events.models.rows import ROWS
from handlers.access import READERS
from handlers.web.downloads import FORMATS
from handlers.web.paging import MOST_ROWS
from handlers.web.routes import MOST_FORM_BYTES, Handler, Lane, declared
from lifecycle.state.machines import ASSET_CLASSES, RESOLUTION_STATES
from lifecycle.state.records import CLOSED, DIMENSIONS, OPEN, SEVERITIES, WRITTEN_OFF

Schema = dict[str, Any]

PREFIX = "/api/v1"
TEXT: Schema = {"type": "string"}
NUMBER: Schema = {"type": "integer"}
_DATE: Schema = {"type": "string", "format": "date"}
_FLAG: Schema = {"type": "boolean"}
_STATUSES = (OPEN, CLOSED, WRITTEN_OFF)


def _one_of(*choices: str) -> Schema:
    return {"type": "string", "enum": list(choices)}


def _or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def record(**fields: Schema) -> Schema:
    return {"type": "object", "properties": fields, "required": list(fields)}


def named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def many(schema: Schema) -> Schema:
    return {"type": "array", "items": schema}


def paged(schema: Schema) -> Schema:
    return record(items=many(schema), next=_or_null(TEXT))


_PARAMETERS: dict[str, tuple[Schema, str]] = {
    "as_of": (_DATE, "At this day's end; by default the last closed day."),
    "live": (_FLAG, "As it would stand if the open day closed now."),
    "signed": (_FLAG, "As it was signed on `as_of`."),
    "all": (_FLAG, "Those that are mended or dismissed too."),
    "limit": (NUMBER | {"minimum": 1, "maximum": MOST_ROWS}, f"Rows a page, at most {MOST_ROWS}."),
    "cursor": (TEXT, "The previous page's `next`. Send the same filters with it."),
    "asset_class": (_one_of(*ASSET_CLASSES, "npa", "sma", "performing"), "Only this class or group."),
    "status": (_one_of(*_STATUSES), "Only this status."),
    "resolution": (_one_of(*RESOLUTION_STATES[1:]), "Only this state of resolution."),
    "severity": (_one_of(*SEVERITIES), "Only this severity."),
    "acknowledged": (_FLAG, "Only alerts that are, or are not, acknowledged at their present level."),
    "days": (NUMBER | {"minimum": 1}, "Only clocks that can still be met and end within this many days."),
    "from": (_DATE, "The period's first day."),
    "to": (_DATE, "The period's last day."),
    "text": (TEXT, "Only entries whose subject or detail has this text."),
    "by": (_one_of(*DIMENSIONS), "Split by this."),
    "segment": (TEXT, "Only this branch, product or sector of `by`."),
    "cell": (TEXT, "List the accounts behind this figure, as COLUMN or ROW:COLUMN."),
    "format": (_one_of(*FORMATS), "The whole report as a file, not a page of it."),
}


def row_schemas() -> dict[str, Schema]:
    wanted: list[tuple[type[BaseModel], Literal["validation"]]] = [(model, "validation") for model in ROWS]
    _, found = models_json_schema(wanted, ref_template=named("{model}")["$ref"])
    return dict(found["$defs"])


def _parameter(name: str) -> Schema:
    schema, meaning = _PARAMETERS.get(name, (TEXT, f"Only rows with this {name.replace('_', ' ')}."))
    return {"name": name, "in": "query", "description": meaning, "schema": schema}


def _json(schema: Schema, example: object = None) -> Schema:
    return {"content": {"application/json": {"schema": schema} | ({"example": example} if example else {})}}


def endpoint(
    operation_id: str,
    path: str,
    answer: Schema,
    parameters: tuple[str, ...] = (),
    roles: frozenset[str] = READERS,
    body: Schema | None = None,
    example: object = None,
    most_bytes: int = MOST_FORM_BYTES,
    lane: Lane = "reading",
    media_type: str = "application/json",
) -> Callable[[Handler], Handler]:
    """With a `body` it is a POST. The handler's docstring is its summary and description."""

    def declare(handle: Handler) -> Handler:
        summary, _, description = (handle.__doc__ or "").partition("\n\n")
        in_path = [
            {"name": name, "in": "path", "required": True, "description": "In the path.", "schema": TEXT}
            for name in re.findall(r"{(\w+)", path)
        ]
        operation = {
            "operationId": operation_id,
            "summary": summary,
            "description": " ".join(description.split()),
            "x-roles": sorted(roles),
            "security": [{"token": []}],
            "parameters": [*in_path, *map(_parameter, parameters)],
            "responses": {
                "200": {"content": {media_type: {"schema": answer}}},
                "default": {"description": "An error", **_json(named("Error"))},
            },
            **({"requestBody": {"required": True, **_json(body, example)}} if body else {}),
        }
        route = {"roles": roles, "lane": lane, "most_bytes": most_bytes, "parameters": parameters}
        return declared("POST" if body else "GET", PREFIX + path, openapi=operation, **route)(handle)

    return declare
