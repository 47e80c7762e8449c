"""What the lender has said about a borrower, and when."""

from typing import Any

from events.models.servicing import BorrowerProfiled
from events.values import WHOLE, Day, Paise
from lifecycle.borrower_day import BorrowerDay
from lifecycle.servicing.unused_fields import flag_unused
from lifecycle.state.borrower import Borrower, Profile


def record_profile(today: BorrowerDay, event: BorrowerProfiled) -> None:
    profile = Profile(today.day, event.kind, event.staff, event.aggregate_exposure, event.gst, event.udyam)
    today.borrower.profiles.append(profile)
    if event.unhedged_loss_percent is not None:
        profile.unhedged_loss = today.borrower.unhedged_loss = int(event.unhedged_loss_percent * WHOLE / 100)
        if profile.unhedged_loss and not today.rules.provisions.unhedged:
            flag_unused(today, None, event, "unhedged_loss_percent")


def profiled(borrower: Borrower, field: str, day: Day) -> Any:
    """A profile field on `day`, or from the first later profile where none is that old."""
    found = None
    for profile in borrower.profiles:
        if profile.day > day and found is not None:
            break
        if (value := getattr(profile, field)) is not None:
            found = value
    return found


def kind_on(borrower: Borrower, day: Day) -> str:
    return str(profiled(borrower, "kind", day) or "individual")


def exposure_on(borrower: Borrower, day: Day) -> Paise:
    """The exposure of all lenders. With no profile it is this book's."""
    stated: Paise | None = profiled(borrower, "exposure_paise", day)
    if stated is not None:
        return stated
    return borrower.exposure_on.get(day, 0) if day < borrower.stepped_on else book_exposure(borrower)


def book_exposure(borrower: Borrower) -> Paise:
    return sum(account.exposure_paise for account in borrower.accounts.values())


def remember_exposure(today: BorrowerDay) -> None:
    """Nothing has changed since the last step, so a reference date passed since then needs no waking."""
    borrower = today.borrower
    for day in today.rulebook.reference_days:
        if borrower.stepped_on <= day < today.day and borrower.accounts:
            borrower.exposure_on[day] = book_exposure(borrower)
