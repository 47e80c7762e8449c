"""Events and dues in words, for `explain`."""

from events.models import Event
from events.values import grouped, iso, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.ledgers.working import interest_in_words
from lifecycle.state.borrower import Account
from lifecycle.state.records import Note

_SAID_ELSEWHERE = {"event_id", "type", "date", "account_id", "borrower_id"}


def note_event(today: BorrowerDay, event: Event) -> None:
    given = event.model_dump(exclude=_SAID_ELSEWHERE, exclude_unset=True, exclude_none=True)
    fields = ", ".join(f"{name} {_value(value)}" for name, value in given.items())
    early = f" (dated {iso(event.date)}, before the account opened)" if event.date != today.day else ""
    text = f"{event.type}{': ' if fields else ''}{fields}{early}"
    scope, subject = event.subject
    if today.history.notes is not None:
        account_id = subject if scope == "A" else None
        today.history.notes.append(Note(today.day, account_id, "event", text, event.event_id))


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"of {len(value)}"
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {_value(item)}" for name, item in value.items()) + ")"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return grouped(text) if text[-3:-2] == "." and text.replace(".", "").isdigit() else text


def note_due(today: BorrowerDay, account: Account) -> None:
    if isinstance(account.ledger, TermLedger):
        for due in account.ledger.future:
            if due.day == today.day:
                how = f" = {interest_in_words(account.ledger, due.day)}" if account.ledger.contract else ""
                _note_due(today, account, due, how if due.interest_paise else "")


def note_dues_brought(today: BorrowerDay, event: Event) -> None:
    """The dues that an opening or a plan brings with it, already fallen."""
    account = today.borrower.accounts.get(event.subject[1])
    if account is None or not isinstance(account.ledger, TermLedger):
        return
    if event.type == "account_opened" or (account.plans and account.plans[-1].implemented_on == today.day):
        for due in account.ledger.arrears:
            _note_due(today, account, due)


def _note_due(today: BorrowerDay, account: Account, due: Due, how: str = "") -> None:
    when = "falls due" if due.day == today.day else f"fell due on {iso(due.day)}"
    parts = f"principal {rupees(due.principal_paise)}, interest {rupees(due.interest_paise)}"
    text = f"{rupees(due.total_paise)} {when}: {parts}{how}."
    if today.history.notes is not None:
        today.history.notes.append(Note(today.day, account.account_id, "due", text, None, due.total_paise))
