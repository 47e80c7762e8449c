"""The OpenAPI document, and a page drawn from it."""

from functools import partial

from starlette.responses import JSONResponse, Response

from events.codec.parsing import event_adapter
from events.models import EVENT_TYPES
from events.rows import Row
from handlers.access import EVERY_ROLE
from handlers.web.openapi import Schema, named, row_schemas
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page


@page("/openapi.json", EVERY_ROLE, needs_a_day=False)
def openapi(request: WebRequest) -> Response:
    return JSONResponse(_document(request))


@page("/docs", EVERY_ROLE, menu=(95, "API"), needs_a_day=False)
def docs(request: WebRequest) -> Response:
    document = _document(request)
    schemas = document["components"]["schemas"]
    return render(
        request,
        "api_docs.html",
        document=document,
        fields_of=partial(_fields, schemas),
        revision=None,
        dated=False,
    )


def _fields(schemas: Schema, schema: Schema) -> list[Row]:
    """A row for each shape that a body may have, with the fields that it needs and those that it may add."""
    name = schema.get("$ref", "").rpartition("/")[2]
    found = schemas[name] if name else schema
    if "oneOf" in found:
        return [row for choice in found["oneOf"] for row in _fields(schemas, choice)]
    if "properties" not in found:
        return []
    needed = found.get("required", [])
    return [
        {
            "schema": name,
            "type": found["properties"].get("type", {}).get("const"),
            "required": ", ".join(needed),
            "optional": ", ".join(field for field in found["properties"] if field not in needed),
        }
    ]


def _document(request: WebRequest) -> Schema:
    event = event_adapter().json_schema(ref_template=named("{model}")["$ref"])
    models = event.pop("$defs")
    own = {model.__name__ for model in EVENT_TYPES.values() if model.internal}
    public = [choice for choice in event["oneOf"] if choice["$ref"].rpartition("/")[2] not in own]
    components = {
        "schemas": {name: model for name, model in models.items() if name not in own}
        | row_schemas()
        | {"Event": {"oneOf": public}},
        "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
    }
    return {**request.http.app.openapi(), "components": components}
