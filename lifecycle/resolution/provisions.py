"""A resolution provision once it is fixed: what adds to its debt, and what writes it back."""

from events.values import WHOLE, Paise, iso, percent, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.rules.frameworks import Framework
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import Devolving, Holding


def new_holding(today: BorrowerDay, account: Account, debt_paise: Paise) -> Holding:
    return Holding(
        since=today.day,
        debt_paise=debt_paise,
        repaid_before_paise=account.ledger.principal_repaid_paise,
        income_before_paise=account.ledger.income_received_paise,
    )


def repaid(account: Account, holding: Holding, with_interest: bool = False) -> Paise:
    ledger = account.ledger
    interest = ledger.income_received_paise - holding.income_before_paise if with_interest else 0
    principal = ledger.principal_repaid_paise - holding.repaid_before_paise
    return principal + interest + holding.repaid_elsewhere_paise


def has_repaid(account: Account, holding: Holding, share: int, with_interest: bool = False) -> str | None:
    """The working, where at least that share of the debt is repaid."""
    paise = repaid(account, holding, with_interest)
    if paise * WHOLE < holding.debt_paise * share:
        return None
    return (
        f"{rupees(paise)} repaid since {iso(holding.since)} is at least "
        f"{percent(share)} of the debt of {rupees(holding.debt_paise)}"
    )


def write_back(today: BorrowerDay, account: Account, holding: Holding, rules: Framework) -> None:
    for step in rules.write_back:
        if step.released_percent > holding.released and (
            text := has_repaid(account, holding, step.repaid_percent, rules.write_back_counts_interest)
        ):
            holding.released = step.released_percent
            today.note(account, "write_back", f"{percent(holding.released)} in all is written back: {text}.")


def watch_non_fund_limits(today: BorrowerDay, account: Account, holding: Holding) -> None:
    """Each guarantee or letter of credit counts towards one plan: its own, or else the borrower's first."""
    accounts = today.borrower.accounts.values()
    others = [each.plans[-1].holding for each in accounts if each.plans and each is not account]
    live = [other for other in others if other.released < WHOLE]
    for each in accounts:
        if each.facility != "non_fund":
            continue
        if each is account:
            for other in live:
                other.devolving.pop(each.account_id, None)
        if not any(each.account_id in other.devolving for other in live):
            seen = Devolving(each.devolved_paise, each.ledger.principal_repaid_paise)
            holding.devolving.setdefault(each.account_id, seen)


def add_devolvements(today: BorrowerDay, account: Account, holding: Holding, rules: Framework | None) -> None:
    """Resolution Framework 2.0, clause 19: what devolves after the plan is residual debt too."""
    for name, seen in holding.devolving.items():
        source = today.borrower.accounts[name]
        if (devolved := source.devolved_paise - seen.devolved_paise) > 0:
            seen.devolved_paise += devolved
            seen.owed_paise += devolved
            holding.debt_paise += devolved
            if rules and rules.provision_on_top:
                holding.on_top_exact += devolved * rules.provision_percent
            elif rules and not rules.provision_follows_outstanding:
                holding.floor_exact = max(holding.floor_exact, holding.debt_paise * rules.provision_percent)
            text = (
                f"{rupees(devolved)} devolved on {name}: the residual debt is {rupees(holding.debt_paise)}."
            )
            today.note(account, "devolvement", text)
        if source is not account:
            paid = min(seen.owed_paise, source.ledger.principal_repaid_paise - seen.repaid_paise)
            seen.repaid_paise = source.ledger.principal_repaid_paise
            seen.owed_paise -= paid
            holding.repaid_elsewhere_paise += paid
