"""A large borrower's security in stage 3 must be valued afresh (ECL Directions, 55)."""

from events.values import Day, iso
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.servicing.profiles import book_exposure
from lifecycle.state.borrower import Account


def watch(today: BorrowerDay, account: Account, entered_on: Day) -> None:
    rules = today.rules.ecl
    if not rules.floors or rules.valued_above is None or book_exposure(today.borrower) <= rules.valued_above:
        return
    if not today.reached(rules.starts_on):
        return
    for security in account.securities:
        months = (
            rules.stock_valued_every_months
            if security.kind == "current_assets"
            else rules.valued_every_months
        )
        good_until = add_months(security.valued_on, months)
        if security.value_paise and (security.valued_on < entered_on or today.reached(good_until + 1)):
            message = (
                f"In stage 3 since {iso(entered_on)}, with security last valued on {iso(security.valued_on)}."
            )
            today.warn(account, "stage_3_valuation_due", "medium", f"{message} Send security_valued.")
