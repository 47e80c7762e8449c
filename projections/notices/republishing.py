"""Announcing the present state afresh, for a new consumer or after a restore."""

from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import select

from events.values import NEVER, Day
from lifecycle.state.records import Alert, Transition
from projections.event_log import checkpoints, log
from projections.notices import outbox, whole_book, wording
from projections.notices.outbox import Envelopes
from projections.reading import positions
from projections.storage.store import Db
from projections.storage.tables.derived import alerts, transitions

_ACCOUNTS_A_PAGE = 1000


def republish(db: Db, now: int) -> Iterator[int]:
    """Starts a generation, which switches notices on. Yields the accounts announced so far.

    The caller has the book to itself.
    """
    generation, closed, done = outbox.start_generation(db, now), log.closed_through(db), 0
    for borrower_ids in checkpoints.everyone(db):
        out = Envelopes(db, generation, now, borrower_ids)
        _histories(db, out, borrower_ids, closed)
        out.store()
    after = None
    while page := list(positions.as_of(db, closed, after=after, limit=_ACCOUNTS_A_PAGE)):
        out = Envelopes(db, generation, now, {position.borrower_id for position in page})
        for position in page:
            if position.provision_paise:
                whole = wording.movement(closed, position.account_id, position.provision_paise)
                out.add("provision_moved", position.borrower_id, whole)
            out.add("position_changed", position.borrower_id, wording.position(position))
        out.store()
        after, done = page[-1].account_id, done + len(page)
        yield done
    out = Envelopes(db, generation, now)
    if closed:
        whole_book.announce_totals(db, out, closed, closed)
    whole_book.forget_alerts(db)
    whole_book.announce_alerts(db, out, closed)
    out.store()


def _histories(db: Db, out: Envelopes, borrower_ids: list[str], closed: Day) -> None:
    """Every change of state, the open alerts, and when provisional notices fall due."""
    changes = defaultdict[str, list[Transition]](list)
    query = select(transitions).where(transitions.c.borrower_id.in_(borrower_ids))
    for row in db.execute(query.order_by(*transitions.primary_key)):
        changes[row.borrower_id].append(Transition._make(row))
    for borrower_id, records in changes.items():
        for fields in wording.transitions(records).values():
            out.add("state_changed", borrower_id, fields)
    query = select(alerts).where(alerts.c.borrower_id.in_(borrower_ids))
    for alert in map(Alert._make, db.execute(query.order_by(*alerts.primary_key)).all()):
        if alert.day <= closed < alert.until:
            out.add("alert_raised", alert.borrower_id, wording.alert(alert, closed))
    pending = log.next_event_days(db, borrower_ids, closed)
    for borrower_id in borrower_ids:
        out.told[borrower_id].due_on = pending.get(borrower_id, NEVER)
