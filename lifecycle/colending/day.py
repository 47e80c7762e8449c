"""The part that shared and bought loans have in a borrower's day."""

from events.models.servicing import AccountOpened
from lifecycle.borrower_day import BorrowerDay
from lifecycle.colending import bought_loans, partners
from lifecycle.servicing import special_terms, transactions
from lifecycle.servicing.dispatch import Action, on_accounts
from lifecycle.state.account_details import Special
from lifecycle.state.borrower import Account

ACTIONS: dict[str, Action] = {"partner_classified": on_accounts(partners.take_their_class)}


def open_with_rare_terms(today: BorrowerDay, event: AccountOpened) -> None:
    if event.bought:
        event = bought_loans.as_the_buyer_books_it(event, event.bought)
    transactions.open_account(today, event)
    account = today.borrower.accounts[event.account_id]
    special_terms.on_opening(today, account, event)
    partners.on_opening(today, account, event)
    if event.bought:
        bought_loans.on_opening(today, account, event, event.bought)


def after_classification(today: BorrowerDay, account: Account, special: Special) -> None:
    if special.colending:
        partners.pass_on_our_class(today, account, special.colending)
    if special.bought:
        bought_loans.watch_for_a_sale(today, account)
