"""Expected credit loss that no position holds: what pools lack of their floors, and overlays."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from sqlalchemy import func, select

from events.codec.parsing import stored_event
from events.models.credit_risk import OVERLAYS, OverlayAdded, OverlayReleased
from events.values import NEVER, Day, Paise
from lifecycle.ecl.allowance import TRANSITION, is_the_balance
from lifecycle.ecl.measuring import Figures
from lifecycle.rules.rulebook import Rulebook
from projections.derived.totals import BOOK, REGULAR, SHORTFALL
from projections.event_log.log import STORED_COLUMNS
from projections.event_log.log import rulebook as rulebook_of
from projections.storage.sql import streamed
from projections.storage.store import Db
from projections.storage.tables.derived import facts, totals
from projections.storage.tables.kept import log
from projections.storage.tables.reporting import journal_corrections as corrected

# A dimension of the journal's corrections: what each pool lacked of its floor in the opening adjustment.
OPENING_SHORTFALL = "ecl_opening_shortfall"
_OPENING = "ecl_opening_standard"


class Overlay(NamedTuple):
    added: OverlayAdded
    released: OverlayReleased | None

    def span(self, as_posted: bool = False) -> tuple[Day, Day]:
        """From the first day to the one before the second. The journal has neither before its approval."""
        start, end = (
            NEVER if each is None else max(each.date, each.posted_on) if as_posted else each.date
            for each in self
        )
        return start, end


def overlays(db: Db) -> list[Overlay]:
    query = select(*STORED_COLUMNS).where(log.c.scope == "K", log.c.subject == OVERLAYS).order_by(log.c.seq)
    events = [stored_event(tuple(row)) for row in db.execute(query)]
    released = {each.overlay_id: each for each in events if isinstance(each, OverlayReleased)}
    return [Overlay(each, released.get(each.overlay_id)) for each in events if isinstance(each, OverlayAdded)]


def overlays_by_stage(db: Db, day: Day) -> Counter[int]:
    found = Counter[int]()
    for overlay in overlays(db):
        if overlay.span()[0] <= day < overlay.span()[1]:
            found[overlay.added.stage] += overlay.added.amount
    return found


def regular_provision(db: Db, rulebook: Rulebook, day: Day) -> Paise | None:
    """What the rulebook's own rates give for the book, where it holds expected credit losses instead."""
    if not (rulebook.adoptions and is_the_balance(rulebook, day)):
        return None
    rows = totals.c.dimension.in_((BOOK, REGULAR)), totals.c.day <= day
    return int(db.scalar(select(func.sum(totals.c.provision_paise)).where(*rows)) or 0)


def unallocated_changes(
    db: Db, rulebook: Rulebook, since: Day, through: Day, as_posted: bool = False
) -> dict[Day, Paise]:
    """Each day's change in what the book holds beyond its positions. From day 0, only the whole."""
    if not rulebook.adoptions:
        return {}
    first = since or through
    moves = _shortfalls(db, first, through, as_posted)
    spans = [(*each.span(as_posted), each.added.amount) for each in overlays(db)]
    turns = {each.start for each in rulebook.adoptions} | {rules.ecl.starts_on for rules in rulebook.editions}
    turns.update(rulebook.starts, moves, (day for start, end, _ in spans for day in (start, end)))
    short, held, changes = Counter[str](), 0, dict[Day, Paise]()
    for day in [first - 1, *sorted(day for day in turns if first <= day <= through)]:
        short.update(moves.get(day, {}))
        now = 0
        if is_the_balance(rulebook, day):
            now = sum(max(0, paise) for paise in short.values())
            now += sum(paise for start, end, paise in spans if start <= day < end)
        if now != held and day >= first:
            changes[day] = now - held
        held = now
    return changes if since else {through: held} if held else {}


def _shortfalls(db: Db, first: Day, through: Day, as_posted: bool) -> dict[Day, Counter[str]]:
    """Changes by day and pool. All that came before `first` is put on the day before it."""
    moves = defaultdict[Day, Counter[str]](Counter)

    def add(rows: Iterable[Any], sign: int = 1) -> None:
        for day, pool, paise in rows:
            moves[max(day, first - 1)][pool] += sign * int(paise)

    row = totals.c
    earlier = select(func.max(row.day), row.segment, func.sum(row.provision_paise)).group_by(row.segment)
    add(db.execute(earlier.where(row.dimension == SHORTFALL, row.day < first)))
    daily = select(row.day, row.segment, row.provision_paise)
    add(db.execute(daily.where(row.dimension == SHORTFALL, row.day.between(first, through))))
    if as_posted:
        for day, sign in ((corrected.c.day, -1), (corrected.c.posted_on, 1)):
            query = select(day, corrected.c.segment, corrected.c.amount_paise)
            add(db.execute(query.where(corrected.c.dimension == SHORTFALL, day <= through)), sign)
    return moves


def stored(db: Db, kind: str, day: Day) -> Iterator[tuple[str, str, Figures]]:
    """Each account and borrower that a month's end, or the eve of the change, has measured."""
    query = select(*facts.c["account_id", "borrower_id", "details"])
    for account_id, borrower_id, details in streamed(
        db, query.where(facts.c.kind == kind, facts.c.day == day)
    ):
        yield account_id, borrower_id, Figures(**json.loads(details))


def entries(
    db: Db, since: Day, through: Day, by: str | None, as_posted: bool
) -> Counter[tuple[Day, Day, str, str]]:
    """The journal's entries that come from no change of position. The whole book's have the segment ""."""
    if (rulebook := rulebook_of(db)) is None or not rulebook.adoptions:
        return Counter()
    changes = unallocated_changes(db, rulebook, since, through, as_posted)
    found = Counter({(day, day, "", "ecl_unallocated"): paise for day, paise in changes.items()})
    day = rulebook.on(through).ecl.starts_on
    late = _late_shortfalls(db) if as_posted else {}
    if not any(since <= each <= through for each in (day, *late)):
        return found
    # ECL 107: the change of basis goes to opening reserves, so it is taken back out of the day's charge.
    opening, short = Counter[tuple[Day, Day, str, str]](), Counter[str]()
    if is_the_balance(rulebook, day):
        for _, _, figures in stored(db, TRANSITION, day - 1):
            entry, paise = opening_entry(figures)
            opening[day, day, getattr(figures, by) if by else "", entry] += paise
            short[figures.pool] += figures.floor - figures.loss
        spans = [(*each.span(as_posted), each.added.amount) for each in overlays(db)]
        opening[day, day, "", _OPENING] += sum(paise for start, end, paise in spans if start <= day < end)
    # The pools' top-up as it stood on that day, and then what each day's late events did to it.
    for changes_of_a_day in late.values():
        short.subtract(changes_of_a_day)
    held = 0
    for posted_on in sorted({day, *late}):
        short.update(late.get(posted_on, {}))
        top_up = sum(max(0, paise) for paise in short.values())
        opening[posted_on, day, "", _OPENING] += top_up - held
        held = top_up
    found.update({key: paise for key, paise in opening.items() if since <= key[0] <= through})
    return found


def opening_entry(figures: Figures) -> tuple[str, Paise]:
    """One account's part of the opening adjustment."""
    return "ecl_opening_npa" if figures.stage == 3 else _OPENING, figures.ecl - figures.provision


def _late_shortfalls(db: Db) -> dict[Day, Counter[str]]:
    """What corrections changed in the pools of the opening adjustment, by the day of posting."""
    late = defaultdict[Day, Counter[str]](Counter)
    query = select(*corrected.c["posted_on", "segment", "amount_paise"])
    for posted_on, pool, paise in db.execute(query.where(corrected.c.dimension == OPENING_SHORTFALL)):
        late[posted_on][pool] += paise
    return late
