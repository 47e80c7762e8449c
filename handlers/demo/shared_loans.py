"""A hired asset, and a loan shared with another lender."""

from events.values import decimal_text
from handlers.demo.borrowers import SampleBorrower, Story
from handlers.demo.products import VEHICLE


def hirer_stops_paying(borrower: SampleBorrower) -> None:
    cost = decimal_text(VEHICLE.rupees[1] * 100)
    loan = borrower.lend(
        VEHICLE, borrower.end - 700, facility="hire_purchase", asset_cost=cost, security_value=0
    )
    borrower.pay(loan, borrower.end - 420)


def co_lender_reports_stress(borrower: SampleBorrower) -> None:
    loan = borrower.lend(VEHICLE, borrower.end - 200, share=20)
    borrower.pay(loan)
    borrower.event("partner_classified", borrower.end - 9, loan, asset_class="sma_1")


STORIES: list[Story] = [hirer_stops_paying, co_lender_reports_stress]
