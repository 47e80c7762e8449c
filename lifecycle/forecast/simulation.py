"""What happens to a borrower if nothing more is paid, found by running the step function forward."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from events.models import Event
from events.models.servicing import Repayment
from events.values import MOST_PAISE, NEVER, Day, Paise
from lifecycle.engine.step import advance, by_day
from lifecycle.ledgers.revolving import RevolvingLedger
from lifecycle.ledgers.term import TermLedger
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state import checkpoint
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import NPA
from lifecycle.state.records import CLOSED, History, Position

_MOST_GUESSES = 16

Payments = dict[str, Paise]


class Slip(NamedTuple):
    """Accounts that turn NPA on one day."""

    day: Day
    eve: bytes  # the borrower before that day's step
    accounts: list[Position]  # at that day's end
    payable: dict[str, list[Paise]]  # each account that is not closed, and amounts that may cure it


def slips(borrower: Borrower, events: Sequence[Event], through: Day, rulebook: Rulebook) -> Iterator[Slip]:
    """Moves the borrower on, stopping at each slip. `events` are those received but not yet applied."""
    waiting = by_day(events)
    while (day := min(borrower.wake_on, min(waiting, default=NEVER))) <= through:
        was_npa = {name for name, account in borrower.accounts.items() if account.is_npa}
        if not waiting and all(account.is_npa for account in borrower.open_accounts()):
            return
        eve = checkpoint.save(borrower)
        moves = advance(borrower, waiting.pop(day, ()), day, rulebook).moves
        if slipped := [now for _, now in moves if now.asset_class in NPA and now.account_id not in was_npa]:
            unclosed = (account for account in borrower.accounts.values() if account.status != CLOSED)
            payable = {account.account_id: list(_likely_amounts(account)) for account in unclosed}
            yield Slip(day, eve, sorted(slipped), payable)


def least_payments(slip: Slip, events: Sequence[Event], until: Day, rulebook: Rulebook) -> Payments | None:
    """The least to pay on each account, on the slip's day, for none of them to be NPA through `until`.

    None where no payment is enough. Each answer has been tried on the engine, and so has a paisa less.
    """
    names = {account.account_id for account in slip.accounts}

    def holds(payments: Payments) -> bool:
        moves = after_paying(slip, events, payments, until, rulebook)[1].moves
        return not any(after.asset_class in NPA and after.account_id in names for _, after in moves)

    # An account that is already NPA may be what drags the others down.
    payments = dict.fromkeys(sorted(slip.payable), MOST_PAISE)
    if not holds(payments):
        return None

    def lower(group: list[str]) -> None:
        """By halves, as each trial steps every account and most of a large borrower's need nothing."""
        nothing = dict.fromkeys(group, 0)
        if len(group) < len(payments) and holds(payments | nothing):
            payments.update(nothing)
        elif len(group) == 1:
            (name,) = group
            payments[name] = _least(lambda paise: holds(payments | {name: paise}), slip.payable[name])
        else:
            lower(group[: len(group) // 2])
            lower(group[len(group) // 2 :])

    if payments:
        lower(list(payments))
    return {name: paise for name, paise in payments.items() if paise}


def after_paying(
    slip: Slip, events: Sequence[Event], payments: Payments, until: Day, rulebook: Rulebook
) -> tuple[Borrower, History]:
    """The borrower at the end of `until`, had it made these payments on the slip's day."""
    borrower = checkpoint.restore(slip.eve)
    assert borrower
    later = [each for day, todays in by_day(events).items() if day >= slip.day for each in todays]
    paid = [_repayment(name, slip.day, paise) for name, paise in payments.items() if paise]
    return borrower, advance(borrower, [*later, *paid], until, rulebook)


def _repayment(account_id: str, day: Day, paise: Paise) -> Event:
    fields = {"event_id": "forecast", "type": "repayment", "date": day, "account_id": account_id}
    return Repayment.model_construct(None, **fields, amount=paise)


def _likely_amounts(account: Account) -> Iterator[Paise]:
    """Only guesses, which spare the search most of its trials."""
    ledger = account.ledger
    if isinstance(ledger, TermLedger):
        yield from accumulate(due.total_paise for due in ledger.arrears[:_MOST_GUESSES])
    elif isinstance(ledger, RevolvingLedger):
        # Any credit ends a spell with none, and the credits have to cover the interest.
        uncovered = sum(entry.interest_paise - entry.credit_paise for entry in ledger.recent)
        yield max(1, uncovered)
    yield ledger.overdue_paise
    yield ledger.outstanding_paise(npa=False)


def _least(enough: Callable[[Paise], bool], guesses: Iterable[Paise]) -> Paise:
    too_little, plenty = 0, MOST_PAISE
    for guess in guesses:
        if too_little < guess < plenty:
            if not enough(guess):
                too_little = guess
            elif guess - 1 == too_little or not enough(guess - 1):
                return guess
            else:
                plenty = guess - 1
    while plenty - too_little > 1:
        middle = (too_little + plenty) // 2
        too_little, plenty = (too_little, middle) if enough(middle) else (middle, plenty)
    return plenty


def source_of(slip: Slip) -> Position:
    """The account whose own record causes the slip."""
    return next((each for each in slip.accounts if each.npa_source == each.account_id), slip.accounts[0])
