"""Which rules are behind the difference that another rulebook makes to an account."""

from collections.abc import Iterator
from typing import NamedTuple

from events.values import Day
from lifecycle.rules.differences import Stages
from lifecycle.state.records import Position
from projections.event_log.loader import replayed
from projections.storage.store import Db

# By account: its position before some rules change, and after.
Pairs = dict[str, tuple[Position, Position]]


class Change(NamedTuple):
    rules: tuple[str, ...]  # more than one only where they cannot be changed apart
    before: Position
    after: Position


def differs(one: Position, other: Position) -> bool:
    names = "asset_class", "npa_date", "outstanding_paise", "provision_paise"
    return any(getattr(one, name) != getattr(other, name) for name in names)


def changes(db: Db, day: Day, stages: Stages, pairs: Pairs) -> dict[str, list[Change]]:
    """By account. The rules are taken in the catalogue's order, so the changes add up to the whole."""
    found: dict[str, list[Change]] = {name: [] for name in pairs}
    for change in _between(db, day, stages, pairs, 0, len(stages.rules)):
        found[change.before.account_id].append(change)
    return found


def _between(db: Db, day: Day, stages: Stages, pairs: Pairs, first: int, last: int) -> Iterator[Change]:
    """By halving, so that an account is replayed a few times for each rule that moves it, and no more."""
    if not (pairs := {name: pair for name, pair in pairs.items() if differs(*pair)}):
        return
    for middle in sorted(range(first + 1, last), key=lambda number: abs(2 * number - first - last)):
        if rulebook := stages.stage(middle):
            runs = replayed(db, sorted({ours.borrower_id for ours, _ in pairs.values()}), day, rulebook)
            then = {each.account_id: each for run in runs for each in run.history.positions}
            yield from _between(
                db, day, stages, {n: (p[0], then[n]) for n, p in pairs.items()}, first, middle
            )
            yield from _between(db, day, stages, {n: (then[n], p[1]) for n, p in pairs.items()}, middle, last)
            return
    yield from (Change(tuple(stages.rules[first:last]), *pair) for pair in pairs.values())
