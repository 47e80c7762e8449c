"""Alerts and deadlines: what a day states is set against what was open, to raise, escalate and clear."""

from hashlib import blake2b

from events.values import Day, iso, rupees
from lifecycle.borrower_day import BorrowerDay, Warned
from lifecycle.classification.npa_causes import by_day_count
from lifecycle.servicing import cash_credit
from lifecycle.state.borrower import Account
from lifecycle.state.records import Alert, Deadline

# Every report from core banking says these again, and it is still the one problem.
_OF_EACH_REPORT = frozenset({"dpd_mismatch", "ledger_drift", "split_mismatch"})
# Each missed deadline and irregular step of a recovery has an alert of its own.
_SIDE_BY_SIDE = ("_overdue", "_irregular")


def warn_of_npa(today: BorrowerDay, account: Account) -> None:
    if account.npa_date or account.exempt or account.system_class:
        return
    days = today.rules.alerts.npa_days
    since = account.ledger.overdue_since
    if since and account.ledger.count()[1] is None and (found := by_day_count(today, account)):
        cure = "it is brought within its limit" if account.revolves else f"the due of {iso(since)} is paid"
        message = f"Turns NPA at the end of {iso(found[0])} unless {cure}."
        today.count_down(account, "npa_near", found[0], days, message)
    if account.working_capital:
        for day, why in cash_credit.tests(today, account):
            today.count_down(
                account, "npa_near", day, days, f"Turns NPA at the end of {iso(day)}, with {why.text}."
            )


def warn_of_tiny_arrears(today: BorrowerDay, account: Account) -> None:
    overdue, late = account.ledger.overdue_paise, account.ledger.dpd(today.day)
    if (
        0 < overdue < today.rules.alerts.tiny_arrears_under
        and late > today.rules.classification.sma_1_after_days
    ):
        message = f"Its class rests on arrears of only {rupees(overdue)}. Check the rounding and the charges."
        today.warn(account, "tiny_arrears", "medium", message)


def keep_flags_open(today: BorrowerDay, account: Account | None) -> None:
    flags = (account or today.borrower).flags
    for kind, flag in list(flags.items()):
        if today.reached(flag.until):
            del flags[kind]
        else:
            problem = "" if kind in _OF_EACH_REPORT else f"until {flag.until}"
            today.warn(account, kind, flag.severity, flag.message, problem=problem)


def alert_id(kind: str, borrower_id: str, account_id: str | None, problem: Day | str) -> str:
    """The same alert gets the same id on every replay, so its acknowledgement stays with it."""
    text = "\n".join((kind, borrower_id, account_id or "", str(problem)))
    return blake2b(text.encode(), digest_size=10).hexdigest()


def _stated(today: BorrowerDay) -> dict[str, Warned]:
    """One for each kind and account, the soonest due, but for those that stand side by side."""
    stated: dict[str, Warned] = {}
    taken = set[str]()
    for warning in sorted(today.warnings, key=lambda warning: warning.due_on or 0):
        key = place = f"{warning.kind} {warning.account_id or ''}"
        problem = ""
        if today.rules.alerts.by_problem:
            problem = warning.problem or (f"due {warning.due_on}" if warning.due_on else "")
            key = f"{place}\n{problem}"
            if warning.problem and warning.kind.endswith(_SIDE_BY_SIDE):
                place = key
        if place not in taken:
            taken.add(place)
            stated[key] = warning._replace(problem=problem)
    return stated


def update_alerts(today: BorrowerDay) -> None:
    """An id comes from the problem where it can, because a backdated event may move the day it was raised."""
    borrower, day, spans = today.borrower, today.day, today.history.alerts
    was_open, borrower.alerts = borrower.alerts, {}
    for key, (account_id, kind, severity, level, due_on, message, problem) in _stated(today).items():
        before = was_open.get(key)
        raised_on = before.raised_on if before else day
        name = before.alert_id if before else alert_id(kind, borrower.borrower_id, account_id, problem or day)
        alert = Alert(
            borrower.borrower_id, name, day, account_id, kind, severity, level, raised_on, due_on, message
        )
        if before and before == alert._replace(day=before.day):
            borrower.alerts[key] = was_open.pop(key)
            continue
        borrower.alerts[key] = spans[name, day] = alert
        if today.explaining:
            today.note(borrower.accounts.get(account_id or ""), "alert", f"{kind} ({severity}): {message}")
    for ended in was_open.values():
        spans[ended.alert_id, ended.day] = ended._replace(until=day)


def update_deadlines(today: BorrowerDay) -> None:
    borrower, day, spans = today.borrower, today.day, today.history.deadlines
    was_running, borrower.deadlines = borrower.deadlines, {}
    for clock in today.clocks:
        key = f"{clock.process} {clock.step} {clock.account_id or ''}"
        before = was_running.get(key)
        if before and before == Deadline(borrower.borrower_id, key, before.day, *clock):
            borrower.deadlines[key] = was_running.pop(key)
        else:
            borrower.deadlines[key] = spans[key, day] = Deadline(borrower.borrower_id, key, day, *clock)
    for ended in was_running.values():
        spans[ended.clock, ended.day] = ended._replace(until=day)
