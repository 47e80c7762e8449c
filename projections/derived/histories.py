"""Storing what the rules put out: appended after a day-end, or replaced after a correction."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, TypeVar

from sqlalchemy import Table

from events.values import NEVER, Day
from lifecycle.state.records import Alert, Deadline, Fact, History, Position, Transition
from projections.storage.sql import delete_in, else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.derived import alerts, deadlines, facts, positions, transitions

HISTORY_TABLES = (positions, transitions, facts, alerts, deadlines)

_Span = TypeVar("_Span", Alert, Deadline)
_KEY = itemgetter(0, 1, 2)
_LAST_BY = f"""SELECT {", ".join(f'p."{name}"' for name in Position._fields)} FROM (
    SELECT borrower_id, account_id, max(day) AS day FROM positions WHERE day <= ?
    AND borrower_id IN ({{keys}}) GROUP BY borrower_id, account_id) l CROSS JOIN positions p
    WHERE p.borrower_id = l.borrower_id AND p.account_id = l.account_id AND p.day = l.day"""


def append(db: Db, histories: Sequence[History]) -> None:
    insert_rows(db, positions, [after for history in histories for _, after in history.moves])
    insert_rows(db, transitions, [row for history in histories for row in history.transitions])
    insert_rows(db, facts, [row for history in histories for row in history.facts])
    rows: list[Alert | Deadline] = [row for history in histories for row in history.alerts.values()]
    insert_rows(db, alerts, rows, on_conflict=else_update(alerts, "until"))
    rows = [row for history in histories for row in history.deadlines.values()]
    insert_rows(db, deadlines, rows, on_conflict=else_update(deadlines, "until"))


def remove(db: Db, borrower_ids: Sequence[str]) -> None:
    for table in HISTORY_TABLES:
        delete_in(db, table.c.borrower_id, borrower_ids)


def load(db: Db, borrower_ids: Sequence[str]) -> dict[str, History]:
    """Each borrower's whole stored history."""
    return _histories(borrower_ids, {table: _rows(db, table, borrower_ids) for table in HISTORY_TABLES})


def since(db: Db, borrower_ids: Sequence[str], day: Day) -> dict[str, History]:
    """What the days after `day` added to each, with the alerts and clocks that were running then."""
    # The sum keeps the database from an index of the whole book's spans.
    later = {table: f"{'until + 0' if 'until' in table.c else 'day'} > {day:d}" for table in HISTORY_TABLES}
    rows = {table: _rows(db, table, borrower_ids, later[table]) for table in HISTORY_TABLES}
    rows[positions] = sorted(rows[positions] + select_in(db, _LAST_BY, borrower_ids, day), key=_KEY)
    found = _histories(borrower_ids, rows)
    for history in found.values():
        history.moves = [move for move in history.moves if move[1].day > day]
    return found


def up_to(day: Day, history: History) -> History:
    """As it stood when `day` was the last closed."""

    def running(spans: dict[tuple[str, Day], _Span]) -> dict[tuple[str, Day], _Span]:
        started = ((key, span) for key, span in spans.items() if span.day <= day)
        return {
            key: span._replace(until=NEVER) if day < span.until < NEVER else span for key, span in started
        }

    return History(
        [move for move in history.moves if move[1].day <= day],
        [each for each in history.transitions if each.day <= day],
        [each for each in history.facts if each.day <= day],
        running(history.alerts),
        running(history.deadlines),
    )


def _rows(db: Db, table: Table, borrower_ids: Sequence[str], condition: str = "TRUE") -> list[Any]:
    columns = ", ".join(f'"{column.name}"' for column in table.columns)
    key = ", ".join(f'"{column.name}"' for column in table.primary_key)
    query = (
        f"SELECT {columns} FROM {table.name} WHERE {condition} AND borrower_id IN ({{keys}}) ORDER BY {key}"
    )
    return select_in(db, query, borrower_ids)


def _histories(borrower_ids: Sequence[str], rows: Mapping[Table, list[Any]]) -> dict[str, History]:
    found = {borrower_id: History() for borrower_id in borrower_ids}
    before = None
    for position in map(Position._make, rows[positions]):
        same_account = before is not None and before[:2] == position[:2]
        found[position.borrower_id].moves.append((before if same_account else None, position))
        before = position
    for transition in map(Transition._make, rows[transitions]):
        found[transition.borrower_id].transitions.append(transition)
    for fact in map(Fact._make, rows[facts]):
        found[fact.borrower_id].facts.append(fact)
    for alert in map(Alert._make, rows[alerts]):
        found[alert.borrower_id].alerts[alert.alert_id, alert.day] = alert
    for deadline in map(Deadline._make, rows[deadlines]):
        found[deadline.borrower_id].deadlines[deadline.clock, deadline.day] = deadline
    return found


def records(history: History) -> Mapping[str, set[Any]]:
    """A history's rows by table, for comparing."""
    return {
        "positions": set(history.positions),
        "transitions": set(history.transitions),
        "facts": set(history.facts),
        "alerts": set(history.alerts.values()),
        "deadlines": set(history.deadlines.values()),
    }
