"""How a row's values are shown. A field looks the same on every page, by its name and its type."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from events.rows import Figure, Row, Unreported
from handlers.web import wording
from handlers.web.request import WebRequest
from lifecycle.state.machines import ASSET_CLASSES, NPA, STANDARD
from lifecycle.state.records import SEVERITIES

_ACCOUNTS = ("account_id", "npa_source")
_STATES = (
    *("status", "resolution", "kind", "step", "sector", "facility"),
    *(
        "purpose",
        "action",
        "state",
        "process",
        "figure",
        "column",
        "row",
        "role",
        "outcome",
        "result",
        "whose",
    ),
)
_PROSE = (
    "reason",
    "message",
    "detail",
    "cause",
    "note",
    "missing",
    "original",
    "description",
    "title",
    "outcome",
    "unverified",
    "events",
    "lender_gives",
)
_DATE = re.compile(r"\d{4}-(0[1-9]|1[0-2])-\d\d", re.ASCII)
_URGENT_DAYS = 7
_LONG = 24  # characters, beyond which a column wraps


class FigureLink(NamedTuple):
    value: Figure | int
    url: str


def cell(request: WebRequest, name: str, value: object) -> Markup:
    if value is None or value == "":
        return Markup('<span class="none" aria-label="none">&ndash;</span>')
    if isinstance(value, Markup):
        return value
    if isinstance(value, FigureLink):
        return Markup('<a href="{}">{}</a>').format(value.url, wording.count(value.value))
    if name in _ACCOUNTS or name == "borrower_id":
        url = request.url("/account" if name in _ACCOUNTS else "/borrower", id=value)
        return Markup('<a class="id" href="{}">{}</a>').format(url, value)
    if "class" in name and value in ASSET_CLASSES:
        return class_badge(str(value))
    if name == "severity" and value in SEVERITIES:
        return badge(f"severity-{value}", wording.label(value))
    if name == "days_left" and isinstance(value, int):
        return badge("bad" if value <= _URGENT_DAYS else "plain", wording.days_left(value))
    return escape(_text(name, value))


def _text(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, Figure | int):
        return wording.count(value)
    text = str(value)
    if name in _STATES and text.replace("_", "").isalpha():
        return wording.label(text)
    try:
        if name == "at" or name.endswith("_at"):
            return wording.moment(text)
        is_date = _DATE.fullmatch(text) and name not in _PROSE and not name.endswith("_id")
        return wording.day(text) if is_date else text
    except ValueError:
        return text


def badge(tone: str, text: str) -> Markup:
    return Markup('<span class="badge {}">{}</span>').format(tone, text)


def class_badge(name: str) -> Markup:
    return badge("good" if name == STANDARD else "bad" if name in NPA else "warn", wording.label(name))


def amount(figure: str) -> Markup:
    """In lakh or crore, with the exact figure on hovering."""
    return Markup('<data value="{}" title="{}">{}</data>').format(
        figure, wording.exact(figure), wording.short(figure)
    )


def column_style(name: str, rows: Sequence[Row]) -> str:
    if name != "days_left" and any(
        type(row.get(name)) in (Figure, Unreported, FigureLink, int) for row in rows
    ):
        return "number"
    if name in _PROSE:
        return "prose"
    texts = (value for row in rows if type(value := row.get(name)) is str)
    return (
        "long"
        if name != "at" and not name.endswith("_at") and any(len(text) > _LONG for text in texts)
        else ""
    )
