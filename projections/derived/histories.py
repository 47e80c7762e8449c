"""Storing what the rules put out: appended after a day-end, or replaced after a correction."""

from collections.abc import Mapping, Sequence
from typing import Any

from lifecycle.state.records import Alert, Deadline, Fact, History, Position, Transition
from projections.storage.sql import delete_in, else_update, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.derived import alerts, deadlines, facts, positions, transitions

HISTORY_TABLES = (positions, transitions, facts, alerts, deadlines)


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
    found = {borrower_id: History() for borrower_id in borrower_ids}
    rows = {}
    for table in HISTORY_TABLES:
        columns = ", ".join(f'"{name}"' for name in table.columns.keys())  # noqa: SIM118
        key = ", ".join(f'"{column.name}"' for column in table.primary_key)
        query = f"SELECT {columns} FROM {table.name} WHERE borrower_id IN ({{keys}}) ORDER BY {key}"
        rows[table] = select_in(db, query, borrower_ids)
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
