"""Which frameworks are open to each account on a date, and invoking one for a list of borrowers."""

from collections.abc import Generator, Iterator, Sequence
from hashlib import blake2b

from events.errors import LoanlifeError, NotFoundError, shown
from events.rows import Row
from events.values import Day, iso, iso_or_none
from handlers.queries.view import View, When
from handlers.runtime import clock
from lifecycle.resolution.eligibility import standing
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import OPEN
from lifecycle.state.resolution import Calamity
from projections.event_log import checkpoints, routing
from projections.event_log.loader import replayed, resumed


def eligibility(
    view: View,
    as_of: When | None = None,
    *,
    borrower_id: str | None = None,
    framework: str | None = None,
    occurred_on: When | None = None,
    declared_on: When | None = None,
) -> Generator[Row, None, None]:
    """One row for each open account and framework. A later date assumes no event but those on record."""
    calamity = calamity_from(occurred_on, declared_on)
    db, rulebook = view.db, view.rulebook
    closed = view.days()
    if as_of is None and not closed:
        raise LoanlifeError("No day is closed yet: give --as-of DATE, or run `loanlife day-end DATE`.")
    day = closed[0] if as_of is None else clock.day_from(as_of, "as-of")
    names = sorted(rulebook.frameworks) if framework is None else [known_framework(rulebook, framework)]
    if borrower_id is not None and not checkpoints.load(db, [borrower_id]):
        raise NotFoundError(f"There is no borrower {shown(borrower_id)} in the book.")
    for batch in checkpoints.everyone(db) if borrower_id is None else [[borrower_id]]:
        for borrower in _borrowers(view, batch, day, follow_merges=borrower_id is not None):
            yield from _rows(borrower, names, day, calamity, rulebook)


def calamity_from(occurred_on: When | None, declared_on: When | None) -> Calamity:
    occurred = None if occurred_on is None else clock.day_from(occurred_on, "occurred-on")
    declared = None if declared_on is None else clock.day_from(declared_on, "declared-on")
    if occurred and declared and declared < occurred:
        raise LoanlifeError(f"declared-on: {iso(declared)} is before the calamity, on {iso(occurred)}")
    return Calamity("", occurred, declared)


def known_framework(rulebook: Rulebook, name: str) -> str:
    if name not in rulebook.frameworks:
        raise LoanlifeError(
            f"framework: {shown(name)} is not one of {', '.join(sorted(rulebook.frameworks))}"
        )
    return name


def _borrowers(view: View, names: list[str], day: Day, follow_merges: bool) -> Iterator[Borrower]:
    run = resumed if day >= view.closed else replayed
    for borrower in sorted(
        (each.borrower for each in run(view.db, names, day, view.rulebook, failed=view.left_out)),
        key=lambda b: b.borrower_id,
    ):
        if borrower.merged_into and follow_merges:
            yield from _borrowers(view, [borrower.merged_into], day, follow_merges)
        else:
            yield borrower


def _rows(
    borrower: Borrower, names: list[str], day: Day, calamity: Calamity, rulebook: Rulebook
) -> Iterator[Row]:
    frameworks = rulebook.on(day).frameworks
    for account_id, account in sorted(borrower.accounts.items()):
        for name in names if account.status == OPEN else ():
            rules = frameworks[name]
            reasons, gaps = standing(borrower, account, name, rules, day, calamity)
            yield {
                "as_of": iso(day),
                "borrower_id": borrower.borrower_id,
                "account_id": account_id,
                "framework": name,
                "eligible": not reasons,
                "invoke_by": None if reasons else iso_or_none(rules.last_day_to_invoke(calamity)),
                "implement_by": None if reasons else iso_or_none(rules.last_day_to_implement(day, calamity)),
                "reasons": "; ".join(reasons) or None,
                "unverified": None if reasons else "; ".join(gaps) or None,
            }


def checked_invocations(
    view: View,
    framework: str,
    day: Day,
    calamity: Calamity,
    borrower_ids: Sequence[str],
    account_ids: Sequence[str],
) -> Iterator[dict[str, object]]:
    """A mistyped id refuses the whole list, because its borrower would otherwise miss the window unseen."""
    db, rulebook = view.db, view.rulebook
    rules = rulebook.on(day).frameworks[known_framework(rulebook, framework)]
    known = checkpoints.wake_days(db, borrower_ids)
    unknown = [name for name in borrower_ids if name not in known]
    unknown += [name for name in account_ids if routing.borrower_of(db, name) is None]
    if unknown:
        first = ", ".join(map(shown, unknown[:10]))
        raise NotFoundError(f"Nothing was invoked. {len(unknown)} not in the book: {first}.")
    if rules.lacks_dates(calamity):
        raise LoanlifeError(f"{framework} counts from a calamity: give --occurred-on and --declared-on.")
    about = {
        "calamity": calamity.name,
        "occurred_on": iso_or_none(calamity.occurred_on),
        "declared_on": iso_or_none(calamity.declared_on),
    }
    shared = {"type": "resolution_invoked", "date": iso(day), "framework": framework}
    shared |= {name: value for name, value in about.items() if value}
    # The same list on the same day gives the same events, so it can be sent twice.
    return (
        {"event_id": made_id("invoke", field, name, *shared.values()), field: name, **shared}
        for field, names in (("borrower_id", borrower_ids), ("account_id", account_ids))
        for name in dict.fromkeys(names)
    )


def made_id(prefix: str, *parts: str) -> str:
    return f"{prefix}-{blake2b(repr(parts).encode(), digest_size=8).hexdigest()}"
