"""What a column holds. The columns of a table of events are worked out from the event models."""

from collections.abc import Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, PlainValidator

from events.values import to_day, to_identifier, to_paise, to_rate

Holds = Literal[
    "date", "amount", "rate", "count", "days", "number", "flag", "id", "text", "choice", "list", "json"
]
_BY_VALIDATOR: dict[object, Holds] = {
    to_day: "date",
    to_paise: "amount",
    to_rate: "rate",
    to_identifier: "id",
}
_BY_TYPE: dict[object, Holds] = {bool: "flag", int: "count", str: "text", Any: "text"}


class Column(NamedTuple):
    holds: Holds
    choices: tuple[str, ...] = ()


@cache
def columns_of(model: type[BaseModel]) -> dict[str, Column]:
    """A part such as `terms` gives a column for each of its fields, named as `terms.annual_rate`."""
    return {
        path: column
        for name, field in model.model_fields.items()
        for path, column in _flattened(field.alias or name, field.annotation, field.metadata)
    }


def _flattened(name: str, hint: Any, marks: list[Any]) -> Iterator[tuple[str, Column]]:
    origin, inner = get_origin(hint), [each for each in get_args(hint) if each is not NoneType]
    known = [_BY_VALIDATOR.get(each.func) for each in marks if isinstance(each, PlainValidator)]
    if known and known[0]:
        yield name, Column(known[0])
    elif origin is Annotated:
        yield from _flattened(name, inner[0], marks + inner[1:])
    elif origin in (Union, UnionType) and len(inner) == 1:
        yield from _flattened(name, inner[0], marks)
    elif origin is Literal:
        yield name, Column("choice", tuple(map(str, inner)))
    elif origin in (list, tuple, set, frozenset):
        _, item = next(_flattened(name, inner[0], []))
        yield name, Column("list", item.choices) if item.holds in ("choice", "id", "text") else Column("json")
    elif origin is dict:
        yield name, Column("json")
    elif isinstance(hint, type) and issubclass(hint, BaseModel):
        yield name, Column("json")
        yield from ((f"{name}.{path}", column) for path, column in columns_of(hint).items())
    else:
        yield name, Column("number" if known and hint is int else _BY_TYPE.get(hint, "number"))
