"""A `[[source.rule]]`, held against the model of the event that it makes."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from events.errors import shown
from events.models import EVENT_TYPES
from events.sources.changes import Record, as_json
from events.sources.expressions import Expression
from events.sources.faults import Faults, Place, instead_of
from events.sources.fields import Forms, is_list, part_in, pieces_of
from events.sources.rules import Field, Rule


def checked_rule(given: Record, place: Place, forms: Forms, faults: Faults) -> Rule:
    faults.check_keys(place, given, ("when", "type", "fields", "skip"))
    when, kind, fields = None, given.get("type"), given.get("fields")
    if "when" in given:
        with faults.at((*place, "when")):
            when = _expression(given["when"])
    public = sorted(name for name, model in EVENT_TYPES.items() if not model.internal)
    if not isinstance(given.get("skip", False), bool):
        faults.add((*place, "skip"), "should be true or false")
    elif given.get("skip"):
        if kind is not None or fields is not None:
            faults.add((*place, "skip"), "a rule that skips has no type or fields")
    elif kind is None:
        faults.add((*place, "type"), "is required, unless the rule has skip = true")
    elif kind not in public:
        faults.add((*place, "type"), f"{shown(kind)} is not a type of event; {instead_of(kind, public)}")
    elif isinstance(fields, dict):
        return Rule(when, kind, _fields(fields, (*place, "fields"), EVENT_TYPES[kind], forms, faults))
    else:
        faults.add(
            (*place, "fields"), 'should be a table such as { event_id = "txn_id", date = "value_date" }'
        )
    # So that one reading gives every fault, even where the type is not known.
    for path, text in _flat(fields if isinstance(fields, dict) else {}):
        with faults.at((*place, "fields", *path)):
            _expression(text)
    return Rule(when, None, [])


def _expression(given: Any) -> Expression:
    if isinstance(given, bool | int | float):
        return Expression(f"`{as_json(given)}`")
    if not isinstance(given, str):
        raise ValueError(f"should be JMESPath in quotes, not {shown(given)}")
    return Expression(given)


def _flat(fields: Record, within: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """`terms.annual_rate` is the same whether or not it is in quotes."""
    for key, value in fields.items():
        path = (*within, *key.split("."))
        yield from _flat(value, path) if isinstance(value, dict) else [(path, value)]


def _fields(given: Record, place: Place, model: type[BaseModel], forms: Forms, faults: Faults) -> list[Field]:
    fields, flat = [], dict(_flat(given))
    needed: set[tuple[str, ...]] = {(name,) for name in _required(model)}
    for path, text in flat.items():
        with faults.at((*place, *path)):
            expression, owner = _expression(text), _owner(model, path)
            if any(path[:length] in flat for length in range(1, len(path))):
                raise ValueError(f"{path[0]} is also given whole")
            needed.update((*path[:-1], name) for name in _required(owner))
            fields.append(Field(list(path), expression, forms.of(owner, path[-1])))
    for path in sorted(needed):
        if not any(each[: len(path)] == path for each in flat):
            faults.add((*place, *path), "is required")
    return fields


def _required(model: type[BaseModel]) -> list[str]:
    return [name for name, field in model.model_fields.items() if field.is_required() and name != "type"]


def _owner(model: type[BaseModel], path: tuple[str, ...]) -> type[BaseModel]:
    """The model, or the part of it, that has the field."""
    name, *inner = path
    known = [each for each in model.model_fields if each != "type"]
    if name not in known:
        raise ValueError(f"this event has no such field; {instead_of(name, known)}")
    if not inner:
        return model
    pieces = pieces_of(model, name)
    if is_list(pieces):
        raise ValueError(f"{name} is a list, so give it whole, as in rows[].{{date: due, principal: amount}}")
    if (part := part_in(pieces)) is None:
        raise ValueError(f"{name} has no parts")
    return _owner(part, tuple(inner))
