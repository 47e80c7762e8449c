"""The notices that the book sends. These models describe them; the book writes the JSON directly."""

from typing import ClassVar, Literal, NamedTuple

from events.models.rows import Date, Described, Money, Position

# A topic's full name is a prefix, by default `loan`, a dot, and one of these.
EVENTS, TRANSITIONS, POSITIONS = "events", "transitions", "positions"
PROVISIONS, ALERTS, REJECTS = "provisions", "alerts", "rejects"
NOTICE_TOPICS = (TRANSITIONS, POSITIONS, PROVISIONS, ALERTS, REJECTS)
# The key of the notices that are about no one borrower.
BOOK_KEY = "book"
# A longer message of events is rejected whole.
MOST_MESSAGE_BYTES = 4_000_000


class Outgoing(NamedTuple):
    topic: str
    key: str
    value: bytes


class Notice(Described):
    topic: ClassVar[str]

    type: str
    notice_id: str
    """The same on every delivery of this notice."""
    book: str | None = None
    """Names the book that sent it. A restored backup keeps the name. Older notices have none."""
    generation: int
    """Rises when the book is republished. A higher one replaces all that every topic said before."""
    sequence: int
    """Rises with each notice of a borrower, across topics. With no borrower it rises within the topic."""
    borrower_id: str | None
    provisional: bool
    """About the open day: it stands until an official notice replaces it or it is withdrawn."""
    correction: bool
    """Changes a day that was already closed."""


class PositionFields(Position):
    dpd: int
    """On `as_of`. On a later day D it is min(D, dpd_counted_to) - dpd_counted_from + 1."""
    dpd_counted_from: Date | None
    """Usually `overdue_since`. It differs where a moratorium is left out of the count."""
    dpd_counted_to: Date | None
    """Null while the count is running."""


class PositionChanged(PositionFields, Notice):
    """An account's latest position. It replaces every earlier notice with the same key."""

    topic = POSITIONS
    type: Literal["position_changed"]
    borrower_id: str
    official: PositionFields | None = None
    """In a provisional notice: the position at the last closed day, if the account was open by then."""


class PositionWithdrawn(Notice):
    """The account has no position any more, because its opening was reversed."""

    topic = POSITIONS
    type: Literal["position_withdrawn"]
    account_id: str


class _Transition(Notice):
    topic = TRANSITIONS
    transition_id: str
    """The same in the provisional notice, the official one and a withdrawal."""
    date: Date
    account_id: str
    machine: str
    from_state: str
    to_state: str
    framework: str | None
    reason: str


class StateChanged(_Transition):
    """A change of asset class, of resolution state, or of a co-lent loan's class on its own record."""

    type: Literal["state_changed"]


class StateChangeWithdrawn(_Transition):
    """A change that was announced did not happen after all."""

    type: Literal["state_change_withdrawn"]


class ProvisionMoved(Notice):
    """An account's changes add up to its provision. After a republish the first one is the whole of it."""

    topic = PROVISIONS
    type: Literal["provision_moved"]
    date: Date
    account_id: str
    change: Money
    """In a correction: what to add to the change already announced for that date."""


class Balances(Described):
    accounts: int
    outstanding: Money
    overdue: Money
    unrealised_income: Money
    provision: Money


class BookTotals(Balances, Notice):
    """The open accounts added up: at each day-end, and again after a correction."""

    topic = PROVISIONS
    type: Literal["book_totals"]
    as_of: Date
    by_class: dict[str, Balances]
    regular_provision: Money | None = None
    """Where `provision` is the expected credit loss: what the rulebook's own rates give."""


class _Alert(Notice):
    topic = ALERTS
    as_of: Date | None
    """The last closed day, from which `days_left` is counted."""
    alert_id: str
    kind: str
    severity: str
    account_id: str | None
    raised_on: Date
    due_on: Date | None
    days_left: int | None
    message: str


class AlertRaised(_Alert):
    """An alert was raised, or has escalated under the same `alert_id`."""

    type: Literal["alert_raised"]


class AlertCleared(_Alert):
    """An alert's cause is gone."""

    type: Literal["alert_cleared"]


class EventRejected(Notice):
    """A message, or one event in it, that the book did not take."""

    topic = REJECTS
    type: Literal["event_rejected"]
    source: str
    """A file, or a topic with the partition and offset."""
    line: int
    event_id: str | None
    field: str | None
    reason: str
    original_base64: str
    truncated: bool
    """The original was too long to send whole. `loanlife rejects` has all of it."""


NOTICE_TYPES: dict[str, type[Notice]] = {
    "position_changed": PositionChanged,
    "position_withdrawn": PositionWithdrawn,
    "state_changed": StateChanged,
    "state_change_withdrawn": StateChangeWithdrawn,
    "provision_moved": ProvisionMoved,
    "book_totals": BookTotals,
    "alert_raised": AlertRaised,
    "alert_cleared": AlertCleared,
    "event_rejected": EventRejected,
}
