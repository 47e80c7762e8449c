"""Forms made from models. They take dates and amounts as people here type them, and mark what is wrong."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from pydantic import BaseModel

from events.errors import LoanlifeError, shown
from events.files.options import DAY_FIRST
from events.files.tables.amounts import read_amount, read_number
from events.files.tables.dates import read_date
from events.values import Day, decimal_text, rate_text, to_text
from handlers.runtime import clock
from handlers.web import wording

YES_OR_NO = {"true": "Yes", "false": "No"}
_PLACEHOLDERS = {"date": "dd/mm/yyyy", "amount": "12,50,000 or 12.5 lakh", "payments": "31/03/2027 2,50,000"}


class Field(NamedTuple):
    name: str  # with a dot where it is inside a part, as `appraisal.unit_closed`
    label: str
    holds: str = "text"  # one of `_READERS`, or choice
    required: bool = False
    choices: Mapping[str, str] = {}
    hint: str = ""
    group: str = ""  # the heading under which it is folded away

    @property
    def placeholder(self) -> str:
        return _PLACEHOLDERS.get(self.holds, "")


def typed_date(day: Day | str) -> str:
    return f"{date.fromordinal(day) if isinstance(day, int) else date.fromisoformat(day):%d/%m/%Y}"


def _date(text: str) -> str:
    if text.isdigit() and len(text) < len("ddmmyyyy"):  # in a file, that would be a spreadsheet's serial
        raise ValueError(f"should be a date such as 05/07/2021, not {shown(text)}")
    return read_date(text, DAY_FIRST, clock.lenders_zone())


def _amount(text: str) -> str:
    # In a form, `2 cr` is two crore and not a credit of two rupees.
    paise, side = read_amount(
        re.sub(r"(?i)(?<=\d) ?l$", " lakh", re.sub(r"(?i)(?<=\d) ?cr\.?$", " crore", text))
    )
    if paise < 0 or side:
        raise ValueError(f"should be an amount with no sign, not {shown(text)}")
    return decimal_text(paise)


def _payments(text: str) -> list[dict[str, str]]:
    found = []
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        if not (
            parts := re.fullmatch(r"(\d\d? [a-z]+ \d{4}|[^\s,]+)[\s,]+(.+)", line.strip(), re.IGNORECASE)
        ):
            raise ValueError(f"line {number}: should be a date and then an amount")
        try:
            found.append({"date": _date(parts[1]), "amount": _amount(parts[2])})
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return found


_READERS: dict[str, Callable[[str], object]] = {
    "text": str,
    "date": _date,
    "amount": _amount,
    "number": lambda text: rate_text(read_number(text, places=4)),
    "count": read_number,
    "flag": lambda text: True,
    "list": lambda text: [part for part in re.split(r"\s*[,;]\s*", text) if part],
    "payments": _payments,
}


@cache
def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_json_schema()


def _without_null(root: Mapping[str, Any], schema: Mapping[str, Any]) -> Mapping[str, Any]:
    schema = next((each for each in schema.get("anyOf", ()) if each.get("type") != "null"), schema)
    return root["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _holds(schema: Mapping[str, Any]) -> str:
    if "enum" in schema:
        return "choice"
    if schema.get("format") == "date":
        return "date"
    if schema["type"] == ["string", "number"]:
        return "amount" if schema.get("description", "").startswith("Rupees") else "number"
    return {"boolean": "flag", "integer": "count", "array": "list"}.get(str(schema["type"]), "text")


def fields_of(model: type[BaseModel], labels: Mapping[str, str], group: str = "") -> Iterator[Field]:
    """Those that `labels` names, in its order. A label's hint follows a bar; an empty one is its name."""
    root = _schema(model)
    for name, words in labels.items():
        schema: Mapping[str, Any] = root
        for part in name.split("."):
            schema = _without_null(root, schema["properties"][part])
        label, _, hint = words.partition("|")
        choices = {value: wording.label(value) for value in schema.get("enum", ())}
        required = name in root.get("required", ())
        yield Field(name, label or wording.label(part), _holds(schema), required, choices, hint, group)


@dataclass
class Form:
    """What was typed, and what is wrong with it. A fault that is no field's is filed under ""."""

    fields: Sequence[Field]
    typed: Mapping[str, str]
    faults: dict[str, str] = field(default_factory=dict)

    def read(self) -> dict[str, Any]:
        """The fields that were filled in, as JSON would have them. Look at `faults` afterwards."""
        values: dict[str, Any] = {}
        for each in self.fields:
            try:
                if text := to_text(self.typed.get(each.name, "")):
                    part, dot, name = each.name.partition(".")
                    inside = values.setdefault(part, {}) if dot else values
                    inside[name or part] = _value(each, text)
                elif each.required:
                    raise ValueError("is required")
            except ValueError as error:
                self.faults[each.name] = str(error)
        return values

    def refuse(self, error: LoanlifeError, others: Iterable[str] = ()) -> None:
        """Marks the fields that a refusal names. It begins `field: reason` for each."""
        names = {each.name for each in self.fields}.union(others)
        message = re.sub(r"give --[\w-]+", "give it here", str(error))
        for fault in re.split(r"; (?=[\w.\[\]]+: )", message):
            name, _, reason = fault.partition(": ")
            if (name := name.partition("[")[0].replace("-", "_")) in names:
                self.faults[name] = reason
            else:
                self.faults[""] = f"{self.faults.get('', '')} {fault}".strip()

    def groups(self) -> dict[str, list[Field]]:
        found: dict[str, list[Field]] = {}
        for each in self.fields:
            found.setdefault(each.group, []).append(each)
        return found

    def is_used(self, fields: Iterable[Field]) -> bool:
        return any(self.typed.get(each.name) or each.name in self.faults for each in fields)


def _value(field: Field, text: str) -> object:
    if field.holds != "choice":
        return _READERS[field.holds](text)
    if text not in field.choices:
        raise ValueError(f"{shown(text)} is not one of the choices")
    return text


def as_typed(fields: Iterable[Field], values: Mapping[str, Any]) -> dict[str, str]:
    """The reverse of `Form.read`, to fill a form in again."""
    typed = {}
    for each in fields:
        part, dot, name = each.name.partition(".")
        if value := values.get(part, {}).get(name) if dot else values.get(part):
            if each.holds == "payments":
                value = "\n".join(f"{typed_date(one['date'])} {one['amount']}" for one in value)
            typed[each.name] = (
                typed_date(value)
                if each.holds == "date"
                else ", ".join(value)
                if each.holds == "list"
                else str(value)
            )
        elif value == 0 and value is not False:
            typed[each.name] = "0"
    return typed
