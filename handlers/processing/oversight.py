"""The alerts that guard a close: control totals, signed periods, long jumps and far-off dates.

Each hook is called once the totals are stored, and before the notices are finished.
"""

from collections.abc import Collection, Iterable, Sequence

from events.models import Event
from events.values import NEVER, Day, grouped, iso
from handlers.runtime import clock
from lifecycle.rules.rulebook import Rulebook
from projections.event_log import book_alerts, entries, withdrawing
from projections.event_log.book_alerts import CONTROL_MISMATCH, FAR_AHEAD, JUMPED, SIGNED_CHANGED
from projections.event_log.routing import Touches
from projections.event_log.withdrawing import Logged
from projections.periods import bridge, controls, signed
from projections.storage import locks
from projections.storage.store import Db

LONGEST_USUAL_JUMP_DAYS = 35
_MOST_ALERTS_OF_FAR_DATES = 100
# These move no figure of a signed period.
ONLY_RECORDS = ("day_end", "control_totals")


def jump(closed: Day, through: Day) -> str | None:
    """What to ask before closing so many days at once."""
    if not closed or through - closed <= LONGEST_USUAL_JUMP_DAYS:
        return None
    later = f"{iso(through)} is {through - closed} days later"
    return f"The book is closed through {iso(closed)}, and {later}. Close them all?"


def horizon(closed: Day) -> Day:
    """An event after this day is over a year past the open day."""
    return (closed + 1 if closed else clock.today()) + 366


def after_closing(db: Db, rulebook: Rulebook, closed: Day, through: Day) -> None:
    _recheck_controls(db, closed + 1, through)
    if jump(closed, through):
        message = (
            f"One day-end moved the book {through - closed} days, from {iso(closed)} to {iso(through)}. "
            f"If the date was mistyped, `loanlife reopen {iso(closed)}` takes it back."
        )
        until = through + rulebook.on(through).alerts.flag_open_days + 1
        book_alerts.raise_standing(db, JUMPED, iso(through), "high", message, through, through, until=until)
    near = [
        each
        for each in book_alerts.standing(db, FAR_AHEAD).values()
        if (each.due_on or 0) <= horizon(through)
    ]
    book_alerts.end(db, near, through)


def after_events(db: Db, events: Iterable[Event], touches: Touches, closed: Day) -> None:
    far = horizon(closed)
    odd = (each for each in events if not closed < each.date <= far or each.type == "reversal")
    after_changes(db, list(map(withdrawing.logged, odd)), touches, closed)


def after_changes(db: Db, events: Sequence[Logged], touches: Touches, closed: Day) -> None:
    """`events` have just been stored, or withdrawn."""
    borne = [each for each in (*events, *withdrawing.targets(db, events)) if each.scope in "ABK"]
    _watch_far_dates(db, [each for each in borne if each.day > horizon(closed)], closed)
    late = [each for each in borne if each.day <= closed]
    if (since := min((*(each.day for each in late), *(day for day, _ in touches.values()), NEVER))) > closed:
        return
    of_the_book = [each for each in late if each.scope == "K"]
    accounts = {each.subject for each in late if each.scope == "A"}
    everything = any(each.type in ("go_live", *ONLY_RECORDS) for each in of_the_book)
    _recheck_controls(db, since, closed, None if everything else accounts, {each.day for each in late})
    changes = [
        *touches.values(),
        *((each.day, each.event_id) for each in of_the_book if each.type not in ONLY_RECORDS),
    ]
    if changes and (first := min(changes))[0] <= entries.signed_through(db):
        _say_signed_changed(db, *first, closed)


def after_rebuild(db: Db, closed: Day, changed: int) -> None:
    _recheck_controls(db, 0, closed)
    for day, period in signed.periods(db).items() if changed else ():
        if bridge.has_moved(db, period):
            _say_signed_changed(db, day, "a rebuild", closed, only=day)


def after_reopening(db: Db, closed: Day) -> None:
    book_alerts.bring_back_to(db, closed)
    controls.recheck(db, {}, closed + 1, NEVER, None)
    _say_controls(db, closed)


def clear_signed_changed(db: Db, days: Iterable[Day], closed: Day) -> None:
    book_alerts.clear_standing(db, SIGNED_CHANGED, map(iso, days), closed)


def _say_signed_changed(db: Db, since: Day, cause: str, closed: Day, only: Day | None = None) -> None:
    locks.claim(db, "oversight", [""])
    for day in (day for day in signed.periods(db) if day >= since and only in (None, day)):
        message = (
            f"The period signed as of {iso(day)} has been corrected since, last by {cause}. What was signed "
            f"stands; `loanlife report bridge --as-of {iso(day)}` shows what has moved."
        )
        book_alerts.raise_standing(db, SIGNED_CHANGED, iso(day), "high", message, closed, closed)


def _recheck_controls(
    db: Db, since: Day, closed: Day, accounts: Collection[str] | None = None, days: Collection[Day] = ()
) -> None:
    """With `accounts`, only their money, and that of `days`, can have changed."""
    # Of two writers that each bring half of what is missing, the second must see both halves.
    locks.claim(db, "oversight", [""])
    theirs = controls.given(db, since, closed)
    if not theirs and not book_alerts.standing(db, CONTROL_MISMATCH):
        return
    money_days = None if accounts is None else {*days, *controls.days_of_money(db, accounts, since, closed)}
    controls.recheck(db, theirs, since, closed, money_days)
    _say_controls(db, closed)


def control_summary(db: Db, through: Day) -> str | None:
    if not (found := controls.differences(db, through)):
        return None
    row, key = found[0].row(), found[0].key
    where = f" for {key.dimension} {key.segment}" if key.segment else ""
    ours, theirs = (grouped(str(row[name])) for name in ("ours", "theirs"))
    return (
        f"Control totals that differ from the book: {len(found):,}. The first is {key.figure}{where} on "
        f"{row['as_of']}: the book has {ours} and core banking {theirs}."
    )


def _say_controls(db: Db, closed: Day) -> None:
    if summary := control_summary(db, closed):
        message = f"{summary} See `loanlife report controls`."
        book_alerts.raise_standing(db, CONTROL_MISMATCH, "", "critical", message, closed, closed)
    else:
        book_alerts.clear_standing(db, CONTROL_MISMATCH, [""], closed)


def _watch_far_dates(db: Db, events: Sequence[Logged], closed: Day) -> None:
    subjects = {(each.scope, each.subject) for each in events if not each.event_id.startswith("schedule:")}
    if not subjects:
        return
    locks.claim(db, "oversight", [""])
    standing = book_alerts.standing(db, FAR_AHEAD)
    room = _MOST_ALERTS_OF_FAR_DATES - len(standing)
    for scope, subject in sorted(subjects):
        name = f"{scope} {subject}"
        if book_alerts.stem(FAR_AHEAD, name) not in standing and (room := room - 1) < 0:
            continue
        if event := withdrawing.farthest(db, scope, subject, horizon(closed)):
            message = (
                f"{event.type} {event.event_id} is dated {iso(event.day)}, over a year ahead, and does "
                "nothing until then. If the date is mistyped, reverse it and send it again."
            )
            account_id = subject if scope == "A" else None
            book_alerts.raise_standing(
                db, FAR_AHEAD, name, "medium", message, closed, clock.today(), account_id, event.day
            )
        else:
            book_alerts.clear_standing(db, FAR_AHEAD, [name], closed)
