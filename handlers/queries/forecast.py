"""Who turns NPA in the coming days if nothing more is paid. Nothing is stored."""

from collections.abc import Iterator, Sequence

from events.errors import LoanlifeError
from events.models import Event
from events.rows import Figure, Row, money
from events.values import LAST_DAY, Day, decimal_text, iso
from handlers.processing.pending_events import with_events_to_come
from handlers.queries.view import View
from lifecycle.forecast.next_slip import just_after
from lifecycle.forecast.simulation import Payments, Slip, after_paying, least_payments, slips, source_of
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Borrower
from projections.event_log import checkpoints
from projections.storage.scratch import Spool

MOST_DAYS = 3660


def forecast(view: View, days: int) -> Iterator[Row]:
    """One row for each borrower and day on which accounts turn NPA, the soonest first."""
    if not 1 <= days <= MOST_DAYS:
        raise LoanlifeError(f"days: should be from 1 to {MOST_DAYS}, not {days}")
    db, rulebook = view.db, view.rulebook
    closed_days = view.days()
    with Spool[Row]() as found:
        for closed in closed_days:
            through = min(closed + days, LAST_DAY)
            done, total = 0, checkpoints.count_waking(db, through)
            for batch in checkpoints.may_wake(db, through):
                for borrower, events in with_events_to_come(
                    db, batch, closed, through, rulebook, view.left_out
                ):
                    for row in _rows(borrower, events, closed, through, rulebook):
                        found.put(row["slips_on"] + row["borrower_id"], row)
                done += len(batch)
                view.progress("Forecasting", done, max(done, total))
        yield from found


def _rows(
    borrower: Borrower, events: Sequence[Event], closed: Day, through: Day, rulebook: Rulebook
) -> Iterator[Row]:
    today = {name: account.position for name, account in borrower.accounts.items()}
    for slip in slips(borrower, events, through, rulebook):
        source, payments = source_of(slip), least_payments(slip, events, slip.day, rulebook)
        lasting = payments and least_payments(slip, events, through, rulebook)
        now = [position for each in slip.accounts if (position := today.get(each.account_id))]
        held, needed = (sum(each.provision_paise for each in side) for side in (now, slip.accounts))
        overdue = sum(each.overdue_paise for each in now)
        own = {source.account_id, *(payments or ())}
        yield {
            "slips_on": iso(slip.day),
            "days_left": slip.day - closed,
            "borrower_id": borrower.borrower_id,
            "account_id": source.account_id,
            "least_payment": _total(payments),
            "pay_into": _split(payments),
            "payment_for_period": _total(lasting),
            "dragged_along": ", ".join(
                each.account_id for each in slip.accounts if each.account_id not in own
            )
            or None,
            "accounts": len(slip.accounts),
            "overdue": money(overdue) if overdue or not any(each.overdue_since for each in now) else None,
            "outstanding": money(sum(each.outstanding_paise for each in now)),
            "provision": money(held),
            "provision_after": money(needed),
            "provision_cost": money(needed - held),
            "reason": source.reason,
            "branch": source.branch,
            "product": source.product,
            "sector": source.sector,
            "slips_next": _slips_next(events, slip, payments, rulebook),
        }


def _slips_next(events: Sequence[Event], slip: Slip, paid: Payments | None, rulebook: Rulebook) -> str | None:
    """The other accounts that would slip just after, even if this slip is prevented."""
    if len(slip.payable) < 2 or not paid:
        return None
    later = just_after(after_paying(slip, events, paid, slip.day, rulebook)[0], slip.day, rulebook)
    return (
        ", ".join(
            f"{name}: {'not known' if paise is None else decimal_text(paise)} by {iso(day)}"
            for name, (day, paise) in sorted(later.items())
            if name not in paid
        )
        or None
    )


def _total(payments: Payments | None) -> Figure | None:
    return None if payments is None else money(sum(payments.values()))


def _split(payments: Payments | None) -> str | None:
    return (
        ", ".join(f"{name}: {decimal_text(paise)}" for name, paise in payments.items()) if payments else None
    )
