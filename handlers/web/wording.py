"""Figures, dates and names as a person reads them."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal

from events.rows import Unreported
from events.values import Day, grouped
from handlers.runtime import clock

_NOT_REPORTED = "Not reported"
_UNITS = (("crore", 10**7), ("lakh", 10**5))
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LABELS = {
    "sma_0": "SMA-0",
    "sma_1": "SMA-1",
    "sma_2": "SMA-2",
    "substandard": "Sub-standard",
    "doubtful_1": "Doubtful 1",
    "doubtful_2": "Doubtful 2",
    "doubtful_3": "Doubtful 3",
    "account_id": "Account",
    "overlay_id": "Overlay",
    "stage_moves": "Moves between stages",
    "borrower_id": "Borrower",
    "asset_class": "Class",
    "npa_source": "NPA caused by",
    "cure_amount": "Payment that prevents it",
    "micro_small": "Micro and small",
    "write_offs": "Write-offs",
    "used_for_write_offs": "Used for write-offs",
    "cre_rh": "CRE-RH",
    "percent": "%",
}
_CAPITALS = frozenset(
    {
        "npa",
        "sma",
        "dpd",
        "cre",
        "msme",
        "ecl",
        "pd",
        "lgd",
        "ica",
        "id",
        "gst",
        "crilc",
        "sarfaesi",
        "drt",
        "ibc",
        "ots",
        "dscr",
        "cap",
    }
)


def label(name: object) -> str:
    """A field's or a state's name in words."""
    if (text := str(name)) in _LABELS:
        return _LABELS[text]
    words = " ".join(
        word.upper() if word in _CAPITALS else "%" if word == "percent" else word for word in text.split("_")
    )
    return words[:1].upper() + words[1:]


def segment_name(name: str, dimension: str | None) -> str:
    """Sectors have our names. Branches and products have the lender's, which stay as they are."""
    return (label(name) if dimension == "sector" else name) or "(none)"


def exact(amount: str) -> str:
    """₹12,50,000.50"""
    if isinstance(amount, Unreported):
        return _NOT_REPORTED
    return f"{'-' if amount.startswith('-') else ''}₹{grouped(amount.lstrip('-'))}"


def short(amount: str) -> str:
    """₹12.50 lakh; below a lakh, the exact amount."""
    size = abs(Decimal(amount))
    for unit, rupees in _UNITS:
        # From where the next smaller unit would round to 100.00 of itself.
        if size >= rupees - (500 if unit == "crore" else 0):
            scaled = (Decimal(amount) / rupees).quantize(Decimal("0.01"), ROUND_HALF_UP)
            return f"{exact(str(scaled))}\N{NO-BREAK SPACE}{unit}"
    return exact(amount)


def count(number: object) -> str:
    return _NOT_REPORTED if isinstance(number, Unreported) else grouped(str(number))


def counted(number: int, noun: str) -> str:
    return f"{count(number)} {noun}{'' if number == 1 else 's'}"


def percent(figure: str | None) -> str:
    return "n/a" if figure is None else f"{figure}%"


def day(value: str | Day) -> str:
    """15 Dec 2021"""
    when = date.fromordinal(value) if isinstance(value, int) else date.fromisoformat(value)
    return f"{when.day} {_MONTHS[when.month - 1]} {when.year}"


def month(value: str) -> str:
    """Dec 2021"""
    return f"{_MONTHS[int(value[5:7]) - 1]} {value[:4]}"


def moment(timestamp: str) -> str:
    """In the lender's time zone."""
    when = datetime.fromisoformat(timestamp).astimezone(clock.lenders_zone())
    return f"{day(when.toordinal())}, {when:%H:%M:%S %Z}"


def days_left(days: int) -> str:
    """Counted from the last closed day, so with none left it is already too late."""
    return (
        "Missed"
        if days == 0
        else "Last day"
        if days == 1
        else counted(days, "day")
        if days > 0
        else f"{counted(-days, 'day')} late"
    )
