"""A stressed loan bought from another lender. It is carried at its price, against the receipts expected."""

from events.models.recovery import NpaSold
from events.models.servicing import AccountOpened, Purchase
from events.values import iso, percent, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ledgers.contract import scheduled
from lifecycle.resolution.fair_value import present_value
from lifecycle.state.account_details import Bought
from lifecycle.state.borrower import Account

RULE = "bought_loans"


def as_the_buyer_books_it(event: AccountOpened, bought: Purchase) -> AccountOpened:
    """The seller's NPA date does not come with it, and an NPA's receipts recover the price first."""
    if not (bought.npa or event.npa_date):
        return event
    schedule, cost = [], event.principal
    for row in sorted(event.schedule or (), key=lambda row: row.date):
        expected = row.principal + row.interest
        cost -= (recovered := min(cost, expected))
        schedule.append(row.model_copy(update={"principal": recovered, "interest": expected - recovered}))
    return event.model_copy(update={"schedule": schedule, "npa_date": None})


def on_opening(today: BorrowerDay, account: Account, event: AccountOpened, bought: Purchase) -> None:
    rate = bought.annual_rate + max(bought.risk_premium, today.rules.transfers.least_risk_premium)
    worth = present_value(scheduled(event, event.principal, today.day)[0], today.day, rate)
    account.specials().bought = Bought(max(0, event.principal - worth))
    text = f"Bought for {rupees(event.principal)}. Its receipts are worth {rupees(worth)} at {percent(rate)}."
    today.note(account, "purchase", text, RULE)


def watch_for_a_sale(today: BorrowerDay, account: Account) -> None:
    free_on = add_months(account.opened_on, today.rules.transfers.hold_months)
    for event in today.events:
        if isinstance(event, NpaSold) and event.account_id == account.account_id and today.day < free_on:
            earlier = account.flags.get("sale_irregular")
            message = (
                f"Sale {event.event_id} comes before {iso(free_on)}, the end of the holding period. "
                "Only a sale to a reconstruction company, or under the lenders' resolution plan, may."
            )
            today.flag(
                account, "sale_irregular", f"{earlier.message} {message}" if earlier else message, "high"
            )
