"""What other Directions require beside the floors (ECL Directions, 82(4) and 101)."""

from collections.abc import Iterator
from fractions import Fraction

from events.values import WHOLE, Paise, Rate, percent, rupees
from lifecycle.arithmetic import months_between, rounded
from lifecycle.borrower_day import BorrowerDay, Working
from lifecycle.resolution.effects import with_resolution_provision
from lifecycle.rules.recovery import WILFUL_DIRECTOR
from lifecycle.state.borrower import Account
from lifecycle.state.records import Position

# So far above any provision that only what is on top can add to it.
_ABOVE_ALL = 10**30


def beyond(
    today: BorrowerDay, account: Account, position: Position, least: Paise, working: list[str] | None
) -> tuple[Paise, Paise]:
    """The least that the account holds for itself, and what it holds on top of its loss."""
    rules, outstanding = today.rules.ecl, position.outstanding_paise
    if not (rules.floors and rules.additions):
        return least, 0
    if account.fraud_reported_on:
        owed = outstanding + position.non_fund_paise
        if working is not None:
            working.append(f"a fraud, so all of {rupees(owed)}")
        return max(least, owed), 0
    # A plan's amounts are those of the whole loan, where it is co-lent.
    whole, said = account.whole(outstanding), None if working is None else Working()
    on_top = with_resolution_provision(today, account, _ABOVE_ALL, whole, None) - _ABOVE_ALL
    held = with_resolution_provision(today, account, account.whole(least) * WHOLE, whole, said) - on_top
    if account.share != WHOLE:
        held, on_top = (Fraction(exact * account.share, WHOLE) for exact in (held, on_top))
    if working is not None and said:
        working += said.lines
    for rate, what in _rates_on_top(today, account):
        on_top += outstanding * rate
        if working is not None:
            working.append(f"plus {percent(rate)} of {rupees(outstanding)} for {what}")
    return rounded(held), rounded(on_top)


def _rates_on_top(today: BorrowerDay, account: Account) -> Iterator[tuple[Rate, str]]:
    project = account.project
    if project and not project.commenced_on and not account.is_npa:
        later = today.rules.projects.later
        limits = later.infrastructure if account.sector == "infrastructure" else later.other
        if quarters := -(-months_between(project.original_dcco, project.dcco) // 3):
            yield quarters * limits.deferred_quarter_percent, f"a DCCO deferred by {quarters} quarters"
    if today.borrower.recovery and today.borrower.recovery.mark(WILFUL_DIRECTOR, today.day):
        yield today.rules.ecl.wilful_director_percent, "a director listed as a wilful defaulter"
