"""Ratings of a borrower's loans, which a large restructuring needs for its upgrade."""

from typing import get_args

from events.models.directions import BorrowerRated, LoanRating
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.payment_record import record_of
from lifecycle.servicing.unused_fields import flag_unused

_BEST_FIRST = get_args(LoanRating)


def rate(today: BorrowerDay, event: BorrowerRated) -> None:
    # One agency spelt two ways must not count as two.
    record_of(today.borrower).loan_ratings[event.agency.casefold()] = today.day, event.rating
    if not today.rules.restructuring.ratings_from:
        flag_unused(today, None, event, "rating")


def lacking(today: BorrowerDay, needed: int) -> str | None:
    """Why the ratings on record do not allow an upgrade. Every agency's latest must pass."""
    if not needed:
        return None
    least, record = today.rules.restructuring.least_loan_rating, today.borrower.relief
    given = sorted(record.loan_ratings.items()) if record else []
    for agency, (_, rating) in given:
        if _BEST_FIRST.index(rating) > _BEST_FIRST.index(least):
            return f"{agency} rates it {rating}, below {least}"
    if len(given) < needed:
        return f"it needs {'a rating' if needed == 1 else f'{needed} ratings'} of {least} or better"
    return None
