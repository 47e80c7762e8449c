"""A corrected tape for a day that the book has: what the first one gave is reversed, and given anew."""

from events.values import Day, iso
from handlers.importing.rows import AlreadyIn, Fields, Meaning

_EDITION = "~"


def first_edition(event_id: str) -> str:
    return event_id.partition(_EDITION)[0]


def in_place_of(standing: list[str], edition: int, events: list[Fields], day: Day) -> Meaning:
    """A reversed id cannot act again, so each edition of the account's events has ids of its own."""
    own = [each for each in events if "account_id" in each and not each["event_id"].startswith("inferred:")]
    if {each["event_id"] for each in own} == set(map(first_edition, standing)):
        return AlreadyIn(False)
    for each in own:
        each["event_id"] += f"{_EDITION}{edition}"
    base = {"type": "reversal", "date": iso(day), "account_id": own[0]["account_id"]}
    return [*(base | {"event_id": f"corrected:{each}", "reverses": each} for each in standing), *events]
