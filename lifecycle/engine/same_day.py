"""Two events of one day that state different things, where only their ids decide which stands."""

from itertools import pairwise

from events.models import Event
from lifecycle.borrower_day import BorrowerDay

# Of these the last stands. Amounts such as repayments add up in any order.
_LAST_STANDS = frozenset(
    {
        "account_changed",
        "borrower_profiled",
        "dcco_revised",
        "dpd_reported",
        "limit_set",
        "schedule_revised",
        "security_valued",
    }
)
_NOT_STATEMENTS = frozenset(("event_id", "borrower_id"))


def flag_disagreements(today: BorrowerDay) -> None:
    rivals: dict[tuple[object, ...], list[Event]] = {}
    for event in today.events:
        if event.type in _LAST_STANDS:
            # Valuations of different kinds of collateral stand side by side.
            kind = event.__dict__["kind"] if event.type == "security_valued" else None
            rivals.setdefault((event.type, event.subject, event.date, event.sequence, kind), []).append(event)
    for events in rivals.values():
        for first, last in pairwise(events):
            if fields := _disagree_on(first, last):
                message = (
                    f"{first.type} {first.event_id} and {last.event_id} have one date and disagree on "
                    f"{', '.join(fields)}. {last.event_id} stands, because its id sorts last. "
                    "Reverse the wrong one, or send a sequence with each."
                )
                scope, subject = last.subject
                account = today.borrower.accounts[subject] if scope == "A" else None
                today.flag(account, "order_in_doubt", message)


def _disagree_on(first: Event, last: Event) -> list[str]:
    one, other = (each.model_dump(exclude=set(_NOT_STATEMENTS), exclude_none=True) for each in (first, last))
    if first.type == "schedule_revised":
        return sorted(name for name in one.keys() | other.keys() if one.get(name) != other.get(name))
    return sorted(name for name in one.keys() & other.keys() if one[name] != other[name])
