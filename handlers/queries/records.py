"""One account and one borrower, in full."""

from collections import Counter

from events.codec.parsing import stored_event
from events.models.servicing import Demand, Receipt, Refund, Waiver
from events.rows import Row, money
from events.values import Day, iso, iso_or_none, rupees
from handlers.queries import positions
from handlers.queries.explain import explained, timeline
from handlers.queries.view import View
from lifecycle.rules.citations import cite_all, rules_of_reason
from lifecycle.state.machines import SEVERITY
from lifecycle.state.reasons import codes_in
from lifecycle.state.records import OPEN, History
from projections.event_log import log
from projections.reading import alerts, feed, lookup
from projections.reading.positions import position_row

_LIVE_FIGURES = ("status", "asset_class", "overdue", "outstanding", "provision", "resolution")
_REPLACING_DUES = {
    "plan_implemented": "Plan sent",
    "schedule_revised": "Schedule revised",
    "moratorium_granted": "Moratorium",
    "written_off": "Write-off",
    "account_closed": "Closure",
}


def borrower(view: View, day: Day, borrower_id: str) -> Row:
    found, closed = positions.borrowers_accounts(view, day, borrower_id), min(day, view.closed)
    running = [position for position in found if position.status == OPEN]
    npa = next((position for position in (*running, *found) if position.npa_date), None)
    kept = found[0].merged_into or found[0].borrower_id
    owners = sorted({kept, *(position.borrower_id for position in found)})
    return {
        "as_of": iso(day),
        "borrower_id": kept,
        "asset_class": max((position.asset_class for position in found), key=SEVERITY.__getitem__),
        "npa_date": iso_or_none(npa.npa_date) if npa else None,
        "npa_source": npa.npa_source if npa else None,
        "outstanding": money(sum(position.outstanding_paise for position in running)),
        "overdue": money(sum(position.overdue_paise for position in running)),
        "provision": money(sum(position.provision_paise for position in running)),
        "accounts": [position_row(position, day) for position in found],
        "transitions": list(lookup.transition_rows(view.scoped_db, (each.account_id for each in found), day)),
        "alerts": [
            row
            for each in owners
            for row in alerts.open_alerts(view.scoped_db, closed, view.branches, borrower_id=each)
        ],
        "deadlines": [
            row
            for each in owners
            for row in alerts.running_deadlines(view.scoped_db, closed, view.branches, borrower_id=each)
        ],
    }


def corrections(view: View, day: Day, borrower_id: str) -> list[Row]:
    found = positions.borrowers_accounts(view, day, borrower_id)
    return [row for position in found for row in _corrections(view, position.account_id)]


def account(view: View, day: Day, account_id: str) -> Row:
    """Its position, with all that led to it. This replays the one borrower."""
    db, closed = view.scoped_db, min(day, view.closed)
    (row,) = positions.with_names(view, [positions.account(view, day, account_id)])
    history = explained(db, account_id, day, view.rulebook)
    whose = {"account_id": account_id, "borrower_id": row["borrower_id"]}
    latest = next(each for each in reversed(history.positions) if each.account_id == account_id)
    its_own = (each for each in history.transitions if each.account_id == account_id)
    return {
        "row": row,
        "live": _live(view, row) if day == view.closed else None,
        "transitions": [each._asdict() | {"date": iso(each.day)} for each in its_own],
        "dues": positions.with_unreported(view, _dues_and_payments(view, account_id, history), account_id),
        "steps": positions.with_unreported(
            view, timeline(db, account_id, day, history, view.rulebook), account_id
        ),
        "citation": cite_all(view.rulebook.citations, rules_of_reason(codes_in(latest.reason_code))),
        "corrections": _corrections(view, account_id),
        "alerts": list(alerts.open_alerts(db, closed, **whose)),
        "deadlines": list(alerts.running_deadlines(db, closed, **whose)),
    }


def _corrections(view: View, account_id: str) -> list[Row]:
    return list(feed.correction_rows(view.scoped_db, account_id))


def _live(view: View, row: Row) -> Row | None:
    """The position on the open day, where that differs."""
    for live in list(positions.accounts(view, live=True, account_id=row["account_id"])):
        if any(live[name] != row[name] for name in _LIVE_FIGURES):
            return positions.with_unreported(view, [live])[0]
    return None


def _dues_and_payments(view: View, account_id: str, history: History) -> list[Row]:
    """Each day on which something fell due, was paid or replaced the dues, with the arrears at its end."""
    notes = [note for note in history.notes or () if note.account_id == account_id]
    due, paid = Counter[Day](), Counter[Day]()
    replaced: dict[Day, str] = {}
    applied = {note.event_id: note.day for note in notes if note.rule == "event" and note.event_id}
    for note in notes:
        if note.rule == "due" and note.amount_paise:
            due[note.day] += note.amount_paise
    for event_id, body in log.by_id(view.scoped_db, applied).items():
        event = stored_event(body)
        if isinstance(event, Demand):
            due[applied[event_id]] += event.principal + event.interest + event.charges
        elif isinstance(event, Receipt):
            paid[applied[event_id]] += event.amount
        elif isinstance(event, Refund):
            replaced[applied[event_id]] = f"{rupees(event.amount)} refunded"
        elif isinstance(event, Waiver):
            replaced[applied[event_id]] = (
                f"Waiver of {rupees(event.principal + event.interest + event.charges)}"
            )
        elif event.type in _REPLACING_DUES:
            replaced[applied[event_id]] = _REPLACING_DUES[event.type]
    coming = [position for position in reversed(history.positions) if position.account_id == account_id]
    rows, position = [], None
    for day in sorted(due.keys() | paid.keys() | replaced.keys()):
        while coming and coming[-1].day <= day:
            position = coming.pop()
        figures = position_row(position, day) if position else {}
        amounts = {
            "due": money(due[day]) if due[day] else None,
            "paid": money(paid[day]) if paid[day] else None,
        }
        rows.append(figures | {"date": iso(day), "also": replaced.get(day), **amounts})
    return rows
