"""Overrides of the system's class, which need a maker and a checker. The rules run on beneath them."""

from events.models.overrides import OverrideApproved, OverrideEnded
from events.values import iso
from lifecycle.borrower_day import BorrowerDay
from lifecycle.state.account_details import Override
from lifecycle.state.borrower import Account
from lifecycle.state.machines import NPA, SEVERITY
from lifecycle.state.reasons import because
from lifecycle.state.records import OPEN


def start(today: BorrowerDay, account: Account, event: OverrideApproved) -> None:
    grounds = because("approved", event.reason, event.maker, event.checker)
    account.override = Override(event.override_id, event.asset_class, today.day, event.until, grounds)


def end(today: BorrowerDay, account: Account, event: OverrideEnded) -> None:
    if account.override and account.override.override_id == event.override_id:
        account.override = None


def expire(today: BorrowerDay, account: Account) -> None:
    if account.override and today.reached(account.override.until + 1):
        today.note(account, "override", f"The override ended with {iso(account.override.until)}.")
        account.override = None


def in_force(account: Account, system_class: str, others: list[Account]) -> tuple[Account, Override] | None:
    """Its own override or, as NPA is borrower-wise, the worst NPA override among `others`, if it is worse."""
    if account.status != OPEN:
        return None
    if account.override:
        return account, account.override
    worse = [
        (each, each.override)
        for each in sorted(others, key=lambda each: each.account_id)
        if each.override
        and each.status == OPEN
        and each.override.asset_class in NPA
        and SEVERITY[each.override.asset_class] > SEVERITY[system_class]
    ]
    return max(worse, key=lambda found: SEVERITY[found[1].asset_class], default=None)
