"""The provision to hold on an account (RBI's IRAC Directions), with its arithmetic."""

from collections.abc import Iterator

from events.values import WHOLE, Paise, Rate, iso, percent, rupees
from lifecycle.arithmetic import Exact, add_months, half_up, quarter_start, rounded
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery.day import with_recovery_provision
from lifecycle.resolution.effects import with_resolution_provision
from lifecycle.rules.in_force import ProvisionRates
from lifecycle.servicing import projects
from lifecycle.servicing.collateral import guarantee_cover
from lifecycle.state.borrower import Account
from lifecycle.state.machines import DOUBTFUL_1, DOUBTFUL_2, LOSS, NPA, SUBSTANDARD

# An amount in paise, the rate on it, and what the amount is.
Share = tuple[Exact, Rate, str]


def provide(
    today: BorrowerDay, account: Account, outstanding: Paise, security: Paise, working: list[str] | None
) -> Paise:
    """The total provision, rounded once. `working` collects the arithmetic for `explain`."""
    rates = today.rules.provisions
    if account.asset_class in NPA:
        covered = min(outstanding, security)
        cover = guarantee_cover(today, account, outstanding - covered, working) if account.guarantee else 0
        shares = _npa_shares(rates, account, outstanding - cover, covered)
    else:
        rate = rates.standard_by_sector.get(account.sector, rates.standard)  # type: ignore[call-overload]
        shares = [(outstanding, rate, f"standard, sector {account.sector}")]
    total: Exact = 0
    for amount, rate, _ in shares:
        total += amount * rate
    if working is not None:
        working.append(_sum_in_words(shares, total))
    if (
        account.fraud_reported_on
        or account.project
        or rates.least_by_sector
        or rates.full_after_maturity_days
    ):
        for least, what in _floors(today, account) if outstanding else ():
            if outstanding * least > total:
                total = outstanding * least
                if working is not None:
                    working.append(f"raised to {_sum_in_words([(outstanding, least, what)], total)}")
    account.ordinary_provision_paise = rounded(total)
    total = with_resolution_provision(today, account, total, outstanding, working)
    if today.borrower.recovery:
        total = with_recovery_provision(today, account, total, outstanding, working)
    if total > outstanding * WHOLE:
        if working is not None:
            working.append(f"limited to the outstanding, {rupees(outstanding)}")
        return outstanding
    return rounded(total)


def _sum_in_words(shares: list[Share], total: Exact) -> str:
    terms = (f"{percent(rate)} of {rupees(half_up(amount, 1))} ({what})" for amount, rate, what in shares)
    return f"{' + '.join(terms)} = {rupees(rounded(total))}"


def _npa_shares(rates: ProvisionRates, account: Account, unguaranteed: Exact, covered: Paise) -> list[Share]:
    asset_class = account.asset_class
    if asset_class == SUBSTANDARD:
        if not account.unsecured:
            return [(unguaranteed, rates.substandard, "sub-standard, secured")]
        if account.escrow and account.sector == "infrastructure":
            what = "sub-standard, unsecured infrastructure with an escrow"
            return [(unguaranteed, rates.substandard_escrowed_infrastructure, what)]
        return [(unguaranteed, rates.substandard_unsecured, "sub-standard, unsecured")]
    if asset_class == LOSS:
        return [(unguaranteed, rates.loss, "loss")]
    return [
        (covered, doubtful_secured_rate(rates, asset_class), "doubtful, covered by security"),
        (unguaranteed - covered, rates.doubtful_unsecured, "doubtful, not covered"),
    ]


def doubtful_secured_rate(rates: ProvisionRates, asset_class: str) -> Rate:
    by_age = {DOUBTFUL_1: rates.doubtful_1_secured, DOUBTFUL_2: rates.doubtful_2_secured}
    return by_age.get(asset_class, rates.doubtful_3_secured)


def _floors(today: BorrowerDay, account: Account) -> Iterator[tuple[Rate, str]]:
    """Rates on the whole outstanding, whatever the security or the guarantee, and why each applies."""
    rates, sector = today.rules.provisions, account.sector
    if reported_on := account.fraud_reported_on:
        start, quarters = quarter_start(reported_on), rates.fraud_quarters
        begun = sum(today.reached(add_months(start, 3 * number)) for number in range(quarters))
        # Rounded up, so that a third is never short.
        yield (
            -(-WHOLE * begun // quarters),
            f"fraud, quarter {begun} of {quarters}" if quarters > 1 else "fraud",
        )
    if account.project and account.asset_class not in NPA:
        yield projects.standard_rate(today, account, account.project)
    if least := rates.least_by_sector.get(sector, {}).get(account.asset_class):  # type: ignore[call-overload]
        yield least, f"the lender's least for {sector}"
    days = rates.full_after_maturity_days.get(sector)  # type: ignore[call-overload]
    overdue = days is not None and account.ledger.overdue_since
    if overdue and account.maturity and today.reached(account.maturity + days):
        yield WHOLE, f"overdue {days} days after its maturity on {iso(account.maturity)}"
