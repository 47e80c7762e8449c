"""When a cash credit or overdraft is out of order (RBI's IRAC Directions), apart from its days in excess."""

from collections.abc import Iterator

from events.values import Day, Paise, iso, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.reported import ReportedLedger
from lifecycle.ledgers.revolving import RevolvingLedger
from lifecycle.state.borrower import Account
from lifecycle.state.reasons import Reason, because

# The day on which a test makes the account NPA if nothing changes, and why.
Test = tuple[Day, Reason]


def ceiling_paise(account: Account) -> Paise | None:
    """The lower of the limit and the drawing power, where either is known."""
    assert account.working_capital
    both = (account.limit_paise, account.working_capital.drawing_power_paise)
    return min((each for each in both if each is not None), default=None)


def close_the_day(today: BorrowerDay, account: Account) -> None:
    ledger, terms, rules = account.ledger, account.working_capital, today.rules.revolving
    assert terms
    if isinstance(ledger, RevolvingLedger):
        _measure(today, account, ledger)
        while ledger.recent and today.reached(ledger.day_number(ledger.recent[0].day, rules.credit_days + 1)):
            del ledger.recent[0]
    statement = terms.stock_statement_on if rules.tests_stock_statements else None
    stale = statement is not None and today.reached(add_months(statement, rules.stock_statement_months) + 1)
    drawn = stale and ledger.outstanding_paise(npa=False) > 0
    terms.irregular_since = (terms.irregular_since or today.day) if drawn else None


def _measure(today: BorrowerDay, account: Account, ledger: RevolvingLedger) -> None:
    ceiling, excess_before = ceiling_paise(account), ledger.overdue_paise
    ledger.measure(today.day, ceiling)
    if today.explaining and ceiling is not None and ledger.overdue_paise != excess_before:
        against = f"is {rupees(ledger.overdue_paise)} above" if ledger.overdue_paise else "is within"
        text = f"The balance of {rupees(ledger.outstanding_paise(npa=False))} {against} {rupees(ceiling)}"
        today.note(account, "limit", f"{text}, the lower of the limit and the drawing power.")


def tests(today: BorrowerDay, account: Account) -> Iterator[Test]:
    ledger, terms, rules = account.ledger, account.working_capital, today.rules.revolving
    assert terms
    if isinstance(ledger, RevolvingLedger) and ledger.in_debit_since:
        yield from _credit_tests(ledger, ledger.in_debit_since, today.day, rules.credit_days)
    if isinstance(ledger, ReportedLedger) and ledger.last_credit_on and ledger.outstanding_paise(npa=False):
        dry_since = ledger.last_credit_on + 1
        day = ledger.day_number(dry_since, rules.credit_days)
        if day <= ledger.reported_on or today.rules.counting.reported_dpd_runs_on:
            yield day, because("no_credit", rules.credit_days, iso(dry_since))
    if terms.irregular_since and terms.stock_statement_on:
        yield (
            ledger.day_number(terms.irregular_since, rules.stale_drawing_days),
            because(
                "stale_stock",
                rules.stale_drawing_days,
                iso(terms.irregular_since),
                rules.stock_statement_months,
            ),
        )
    if terms.review_due is not None and rules.tests_review:
        yield (
            terms.review_due + rules.review_within_days + 1,
            because("not_reviewed", rules.review_within_days, iso(terms.review_due)),
        )


def _credit_tests(ledger: RevolvingLedger, in_debit_since: Day, day: Day, days: int) -> Iterator[Test]:
    dry_since = max(in_debit_since, ledger.last_credit_on + 1)
    yield ledger.day_number(dry_since, days), because("no_credit", days, iso(dry_since))
    credits = sum(entry.credit_paise for entry in ledger.recent)
    interest = sum(entry.interest_paise for entry in ledger.recent)
    if credits < interest:
        yield (
            max(day, ledger.day_number(in_debit_since, days)),
            because("low_credits", rupees(credits), days, rupees(interest)),
        )


def watch(today: BorrowerDay, account: Account) -> None:
    terms = account.working_capital
    assert terms
    if isinstance(account.ledger, RevolvingLedger) and ceiling_paise(account) is None:
        message = "No limit or drawing power is known, so no excess can be seen. Send limit_set."
        today.warn(account, "limit_missing", "high", message)
    if terms.irregular_since and terms.stock_statement_on:
        message = f"Drawings rest on the stock statement of {iso(terms.stock_statement_on)}, which is stale."
        today.warn(account, "stock_statement_stale", "medium", message)
    if terms.review_due is not None and today.rules.revolving.tests_review:
        message = f"The limit is due for review on {iso(terms.review_due)}."
        today.count_down(account, "review_due", terms.review_due, today.rules.alerts.review_days, message)
