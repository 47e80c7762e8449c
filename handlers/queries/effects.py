"""What some events would do to a borrower. They go through the step function, so it is what will happen."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from events.codec.parsing import stored_event
from events.errors import LoanlifeError, NotFoundError, shown
from events.models import Event
from events.models.servicing import Reversal
from events.rows import Row, money
from events.values import Day, iso
from handlers.queries import scope
from handlers.queries.proposals import Section
from handlers.queries.view import View
from lifecycle.state.records import Alert, Deadline, Position
from projections.event_log import checkpoints, log, merged_ids, routing
from projections.event_log.loader import from_events
from projections.reading import desk

# Undoing one of these changes who the borrower is, which no preview of one borrower can show.
_NOT_REVERSED_HERE = ("account_opened", "borrower_merged")
_MOST_LISTED = 300


class _Standing(NamedTuple):
    positions: dict[str, Position]
    deadlines: dict[str, Deadline]
    alerts: dict[str, Alert]


def subject_of(view: View, event: Event) -> tuple[str | None, str]:
    """The account, if it is about one, and the borrower. Another branch's is not found."""
    kind, name = (_reversed(view, event) if isinstance(event, Reversal) else event).subject
    if kind == "B":
        if not checkpoints.load(view.db_of_borrower(name), [name]):
            raise NotFoundError(f"There is no borrower {shown(name)} in the book.")
        return None, name
    if (owner := routing.borrower_of(view.db_of_accounts(name), name)) is None:
        raise NotFoundError(f"There is no account {shown(name)} in the book.")
    return name, owner


def _reversed(view: View, reversal: Reversal) -> Event:
    name = reversal.account_id or ""
    for event in reversible(view, name, None):
        if event.event_id == reversal.reverses:
            return event
    raise LoanlifeError(f"reverses: {shown(reversal.reverses)} is not a standing event of {name}")


def reversible(view: View, account_id: str, limit: int | None = _MOST_LISTED) -> list[Event]:
    """The account's events that stand, the latest first."""
    found = desk.standing_events(view.db_of_accounts(account_id), account_id)
    return [each for each in found if not each.internal and each.type not in _NOT_REVERSED_HERE][:limit]


def effect_of(view: View, events: Sequence[Event]) -> list[Section]:
    """At the end of the open day, or of the events' own day where that is later."""
    db, (_, owner) = view.scoped_db, subject_of(view, events[0])
    day = max(view.closed + 1, *(event.date for event in events))
    (group,) = merged_ids.groups(db, [owner])
    bodies = log.events_of(db, group, day, since_checkpoint=False)
    known = {name: list(map(stored_event, bodies[name])) for name in group}
    undone = {event.reverses for event in events if isinstance(event, Reversal)}
    changed = {name: [each for each in known[name] if each.event_id not in undone] for name in group}
    changed[owner] += [event for event in events if not isinstance(event, Reversal)]
    before, after = _standing(view, known, day), _standing(view, changed, day)
    days = [each.date for each in (*known[owner], *events) if each.event_id in undone]
    first = min(days or [event.date for event in events])
    restates = f" It corrects the closed days from {iso(first)}." if first <= view.closed else ""
    raised = [alert for name, alert in after.alerts.items() if name not in before.alerts]
    sections = [
        Section(
            "Class and provision", list(_accounts(before, after)), f"At the end of {iso(day)}.{restates}"
        ),
        Section("Deadlines", rows := list(_deadlines(before, after)), "" if rows else "None changes."),
        Section("Alerts that it raises", _alerts(raised), warns=True),
        Section(
            "Alerts that it clears", _alerts([v for k, v in before.alerts.items() if k not in after.alerts])
        ),
    ]
    return [section for section in sections if section.rows or section.note]


def _standing(view: View, events: Mapping[str, Sequence[Event]], day: Day) -> _Standing:
    histories = [run.history for run in from_events(events, day, view.rulebook)]
    positions = {each.account_id: each for history in histories for each in history.positions}
    held = {None, *scope.accounts_in_scope(view.scoped_db, view.actor, positions)}
    clocks = (each for history in histories for each in history.deadlines.values())
    alerts = (each for history in histories for each in history.alerts.values())
    return _Standing(
        {name: each for name, each in positions.items() if name in held},
        {each.clock: each for each in clocks if each.until > day and each.account_id in held},
        {each.alert_id: each for each in alerts if each.until > day and each.account_id in held},
    )


def _accounts(before: _Standing, after: _Standing) -> Iterator[Row]:
    for name, new in sorted(after.positions.items()):
        old = before.positions.get(name)
        yield {
            "account_id": name,
            "class_before": old and old.asset_class,
            "class_after": new.asset_class,
            "provision_before": money(old.provision_paise if old else 0),
            "provision_after": money(new.provision_paise),
            "outstanding_before": money(old.outstanding_paise if old else 0),
            "outstanding_after": money(new.outstanding_paise),
            "status": new.status,
            "resolution": new.resolution,
        }


def _deadlines(before: _Standing, after: _Standing) -> Iterator[Row]:
    for name, clock in sorted((before.deadlines | after.deadlines).items()):
        old, new = before.deadlines.get(name), after.deadlines.get(name)
        if not (old and new and old.due_on == new.due_on):
            yield {
                "account_id": clock.account_id,
                "process": clock.process,
                "step": clock.step,
                "change": "Starts" if old is None else "Stops" if new is None else "Moves",
                "last_day_before": old and iso(old.due_on),
                "last_day_after": new and iso(new.due_on),
            }


def _alerts(alerts: list[Alert]) -> list[Row]:
    names = ("account_id", "severity", "kind", "message")
    return [{name: getattr(alert, name) for name in names} for alert in alerts]
