"""Security and guarantees: what they are worth, and how much of an NPA they cover."""

from fractions import Fraction

from events.models.classification import GuaranteeRepudiated
from events.models.servicing import SecurityValued
from events.values import WHOLE, Day, Paise, iso, percent, rupees
from lifecycle.arithmetic import Exact, add_months, half_up
from lifecycle.borrower_day import BorrowerDay, Working
from lifecycle.servicing.facilities import flag_inapplicable_event
from lifecycle.state.account_details import Collateral
from lifecycle.state.borrower import Account


def value_collateral(today: BorrowerDay, account: Account, event: SecurityValued) -> None:
    """A valuation without `kind` replaces all others.

    One with `kind` replaces that kind and any without, so no collateral counts twice.
    """
    replaced = [each for each in account.securities if not event.kind or each.kind in (None, event.kind)]
    kind = event.kind or (replaced[0].kind if len(replaced) == 1 else None)
    valued = Collateral(kind, event.value, today.day, event.value, today.day)
    if not event.assessed:
        valued.assessed_paise = sum(each.assessed_paise for each in replaced)
        valued.assessed_on = replaced[0].assessed_on if len(replaced) == 1 else None
    account.securities = [each for each in account.securities if each not in replaced] + [valued]
    account.security_paise = sum(each.value_paise for each in account.securities)
    account.assessed_paise = sum(each.assessed_paise for each in account.securities)


def repudiate_guarantee(today: BorrowerDay, account: Account, event: GuaranteeRepudiated) -> None:
    if account.guarantee is None:
        flag_inapplicable_event(today, account, event, "the account has no guarantee in force")
    account.guarantee = None


def counted_collateral_paise(
    today: BorrowerDay, account: Account, outstanding: Paise, working: Working | None
) -> Paise:
    """The security that counts towards an NPA's provision. A lender may leave out stale valuations."""
    if not today.rules.valuations.stale_after_months:
        return account.security_paise
    stale = [
        (each, last)
        for each in account.securities
        if each.value_paise
        and (last := _last_good_day(today, account, each, outstanding)) is not None
        and today.reached(last + 1)
    ]
    if stale:
        what = "; ".join(
            f"{rupees(each.value_paise)} ({each.kind or 'the whole'}) "
            + (f"has been stale since {iso(last + 1)}" if last else "has had no stock audit")
            for each, last in stale
        )
        today.warn(account, "valuation_stale", "medium", f"Left out of the provision: security of {what}.")
        if working is not None:
            working.add("stale_valuations", f"security of {what}")
    return account.security_paise - sum(each.value_paise for each, _ in stale)


def _last_good_day(
    today: BorrowerDay, account: Account, security: Collateral, outstanding: Paise
) -> Day | None:
    rules, valued_on = today.rules.valuations, security.valued_on
    months = rules.stale_after_months.get(security.kind or "other")  # type: ignore[call-overload]
    if months is None:
        return None
    if security.kind == "current_assets":
        if outstanding > rules.stock_audit_above:
            return add_months(security.assessed_on, rules.stock_audit_months) if security.assessed_on else 0
        if account.working_capital:
            valued_on = max(valued_on, account.working_capital.stock_statement_on or 0)
    return add_months(valued_on, months)


def guarantee_cover(today: BorrowerDay, account: Account, unsecured: Paise, working: Working | None) -> Exact:
    """IRAC: a guarantee covers its share of what the security does not, and that needs no provision."""
    guarantee = account.guarantee
    classes = today.rules.provisions.guarantee_cover
    if guarantee is None or account.asset_class not in classes.get(guarantee.scheme, ()):  # type: ignore[call-overload]
        return 0
    cover: Exact = Fraction(unsecured * guarantee.percent, WHOLE)
    how = f"{percent(guarantee.percent)} of the {rupees(unsecured)} that security does not cover"
    if guarantee.cap_paise is not None and cover > guarantee.cap_paise:
        cover, how = guarantee.cap_paise, f"its cap, which is below {how}"
    if working is not None:
        working.add("guarantee_cover", f"{guarantee.scheme} covers {rupees(half_up(cover, 1))}, {how}")
    return cover
