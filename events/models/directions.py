"""A co-lender's class, a borrower's rating, and the book's floating provisions."""

from typing import Literal

from events.models.base import AccountEvent, BorrowerEvent, Event, Scope
from events.values import Amount, Identifier, Text

AssetClass = Literal[
    "standard", "sma_0", "sma_1", "sma_2", "substandard", "doubtful_1", "doubtful_2", "doubtful_3", "loss"
]
# The best first.
LoanRating = Literal[
    "AAA+", "AAA", "AAA-", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-",
    "BB+", "BB", "BB-", "B+", "B", "B-", "C+", "C", "C-", "D+", "D", "D-",
]  # fmt: skip
FLOATING = "floating_provisions"


class PartnerClassified(AccountEvent):
    """The class that the co-lender gives the loan, from this day."""

    type: Literal["partner_classified"]
    asset_class: AssetClass


class BorrowerRated(BorrowerEvent):
    """A rating of the borrower's loans. An agency's later rating replaces its earlier one."""

    type: Literal["borrower_rated"]
    agency: Identifier
    rating: LoanRating


class FloatingEvent(Event):
    amount: Amount

    @property
    def subject(self) -> tuple[Scope, str]:
        return "K", FLOATING


class FloatingProvisionMade(FloatingEvent):
    type: Literal["floating_provision_made"]


class FloatingProvisionDrawn(FloatingEvent):
    """For an extraordinary loss. It needs the consent of the board and of RBI, each by its reference."""

    type: Literal["floating_provision_drawn"]
    board_approval: Text = ""
    rbi_approval: Text = ""


EVENTS = (PartnerClassified, BorrowerRated, FloatingProvisionMade, FloatingProvisionDrawn)
