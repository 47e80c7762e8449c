"""Accounts' positions: all of them, one account's, one borrower's, and those that a search finds."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import get_args

from events.errors import LoanlifeError, NotFoundError, check_names, shown
from events.models.servicing import Sector
from events.rows import Row, Unreported, money
from events.values import Day, iso
from handlers.processing.live import live_positions
from handlers.queries.view import View, When
from lifecycle.state.records import DIMENSIONS, OPEN, Position
from projections.event_log import routing
from projections.reading import import_lookups, lookup, positions, totals
from projections.reading import search as searching
from projections.reading.positions import Filter as Filter
from projections.reading.positions import position_row as position_row
from projections.storage.sql import batched

ACCOUNT_FILTERS = positions.FILTERS


def check_filters(given: Mapping[str, object], known: tuple[str, ...]) -> None:
    check_names("filter", given, known)
    for name, value in given.items():
        if not isinstance(value, str | None):
            raise LoanlifeError(f"{name}: should be text, not {shown(value)}")


def unless_misspelt(
    rows: Iterable[Row], filters: Mapping[str, str | None], **known: Collection[str]
) -> Iterator[Row]:
    """No rows would say that all is well. A name that matches rows stands, whatever the rulebook."""
    row = None
    for row in rows:
        yield row
    for name, choices in known.items():
        if row is None and (given := filters.get(name)) and given not in choices:
            raise LoanlifeError(f"{name}: {shown(given)} is not one of {', '.join(sorted(choices))}")


def accounts(view: View, *as_of: When, live: bool = False, **filters: str | None) -> Iterator[Row]:
    """At each date, or at the last closed day; with `live`, on the open day."""
    check_filters(filters, ACCOUNT_FILTERS)
    only = Filter(**filters, branches=None)
    days = view.days(as_of, live)
    rows = (position_row(position, day) for day in days for position in positions_on(view, day, only))
    yield from unless_misspelt(rows, filters, sector=get_args(Sector), framework=view.rulebook.frameworks)


def positions_on(
    view: View, day: Day, only: Filter, after: str | None = None, limit: int | None = None
) -> Iterator[Position]:
    """In the order of account ids. The open day gives live positions."""
    only = replace(only, branches=view.branches)
    if day > view.closed:
        return live_positions(view.scoped_db, view.closed, view.rulebook, only, after or "", view.left_out)
    return positions.as_of(view.scoped_db, day, only, after, limit)


def account(view: View, day: Day, account_id: str) -> Row:
    for position in list(positions_on(view, day, Filter(account_id=account_id))):
        return position_row(position, day)
    if view.branches is not None or routing.borrower_of(view.scoped_db, account_id) is None:
        raise NotFoundError(f"There is no account {shown(account_id)} in the book.")
    state = f"it had not opened by {iso(day)}" if day else "no day is closed yet"
    raise NotFoundError(f"Account {shown(account_id)} has no position: {state}.")


def borrowers_accounts(view: View, day: Day, borrower_id: str) -> list[Position]:
    """With those of every id that is one borrower with it on that day."""
    if found := list(positions_on(view, day, Filter(borrower_id=borrower_id))):
        kept = found[0].merged_into or borrower_id
        return found if kept == borrower_id else list(positions_on(view, day, Filter(borrower_id=kept)))
    when = f" on {iso(day)}" if day else ""
    raise NotFoundError(f"There is no borrower {shown(borrower_id)} in the book{when}.")


def search(view: View, day: Day, text: str) -> Iterator[Row]:
    """The ids of the accounts that match, the best first."""
    return ({"account_id": name} for name in searching.search(view.scoped_db, text, day, view.branches))


def of_accounts(view: View, day: Day, account_ids: Sequence[str]) -> list[Row]:
    """In the order given."""
    found = {each.account_id: each for each in positions.of_accounts(view.scoped_db, day, account_ids)}
    only = Filter(branches=view.branches)
    return [
        position_row(found[name], day) for name in account_ids if name in found and only.matches(found[name])
    ]


def with_names(view: View, rows: list[Row]) -> list[Row]:
    """Each row with its account's name, facility, purpose and opening date."""
    openings = lookup.openings(view.scoped_db, (row["account_id"] for row in rows))
    return [openings[row["account_id"]] | row for row in with_unreported(view, rows)]


def with_unreported(view: View, rows: list[Row], account_id: str | None = None) -> list[Row]:
    """An account that core banking reports as past due owes something, so its zeros are amounts not sent."""

    def zeros(row: Row) -> list[str]:
        return [name for name in ("overdue", "outstanding") if row.get("dpd") and row.get(name) == money(0)]

    doubtful = {name for row in rows if zeros(row) and (name := row.get("account_id") or account_id)}
    openings = import_lookups.openings(view.scoped_db, doubtful)
    reported = {name for name, opening in openings.items() if opening.tracking == "reported"}
    return [
        row | {name: Unreported(row[name]) for name in zeros(row)}
        if (row.get("account_id") or account_id) in reported and row.get("status", OPEN) == OPEN
        else row
        for row in rows
    ]


def without_unreported(view: View, rows: Iterable[Row]) -> Iterator[Row]:
    """For a spreadsheet, where an empty cell adds up as nothing and does not claim that nothing is owed."""
    for batch in batched(rows):
        for plain, row in zip(batch, with_unreported(view, batch), strict=True):
            yield (
                row if row is plain else {k: None if isinstance(v, Unreported) else v for k, v in row.items()}
            )


def segments(view: View) -> dict[str, list[str]]:
    """The actor's branches, and the book's products and sectors."""
    found = {name: lookup.segments(view.scoped_db, name) for name in DIMENSIONS}
    return found if view.branches is None else found | {"branch": list(view.branches)}


def total(view: View, day: Day, only: Filter) -> Row | None:
    """Where the totals hold it: open accounts, by class and at most one of branch, product and sector."""
    wanted = only.wanted()
    classes, status = wanted.pop("asset_class", None), wanted.pop("status", None)
    if status != (OPEN,) or len(wanted) > 1 or not set(wanted) <= set(DIMENSIONS) or day > view.closed:
        return None
    by, (segment,) = next(iter(wanted.items()), (None, ("",)))
    if not totals.is_stored(by, view.branches):
        return None
    sums = totals.across(totals.sums(view.scoped_db, day, 0, by, view.branches).get(segment, {}), classes)
    amounts = {name: money(sums[f"{name}_paise"]) for name in ("outstanding", "overdue", "provision")}
    return {"accounts": sums["accounts"], **amounts}
