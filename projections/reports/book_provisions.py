"""The provisions that are held for the book as a whole."""

from collections.abc import Iterator

from events.models.directions import FloatingProvisionDrawn
from events.rows import Row, money
from events.values import iso
from projections.reading import book_provisions
from projections.reading.totals import across, sums
from projections.reports.base import Report, ReportRequest
from projections.storage.store import Db


def held(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """All that the lender holds: in its accounts, and outside them."""
    days = asked.since - 1, asked.as_of
    floating = book_provisions.floating(db, asked.since, asked.as_of)
    lines = {
        "accounts": [across(sums(db, day)[""])["provision_paise"] for day in days],
        "portfolio_top_up": [book_provisions.top_up_paise(db, day, asked.rulebook) for day in days],
        "floating": [floating.opening_paise, floating.closing_paise],
    }
    lines["total"] = [sum(column) for column in zip(*lines.values(), strict=True)]
    for name, (opening, closing) in lines.items():
        yield {
            "from": iso(asked.since),
            "as_of": iso(asked.as_of),
            "held_for": name,
            "opening": money(opening),
            "change": money(closing - opening),
            "closing": money(closing),
        }


def floating_register(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for event, change, balance, faults in book_provisions.floating_entries(db, asked.as_of):
        if event.date >= asked.since:
            drawing = event if isinstance(event, FloatingProvisionDrawn) else None
            yield {
                "as_of": iso(asked.as_of),
                "date": iso(event.date),
                "event_id": event.event_id,
                "made": money(max(0, change)),
                "drawn": money(max(0, -change)),
                "balance": money(balance),
                "board_approval": (drawing and drawing.board_approval) or None,
                "rbi_approval": (drawing and drawing.rbi_approval) or None,
                "faults": "; ".join(faults) or None,
            }


REPORTS = (
    Report("provisions-held", "All provisions held, in accounts and outside them", held, splits=False),
    Report("floating-provisions", "Floating provisions made and drawn", floating_register, splits=False),
)
