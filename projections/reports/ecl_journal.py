"""The journal's entries for expected credit loss that come from no position."""

from collections import Counter

from events.values import Day
from lifecycle.ecl.allowance import TRANSITION, is_the_balance
from lifecycle.ecl.pools import Pools
from lifecycle.rules.rulebook import Rulebook
from projections.derived.allowance import overlays, unallocated_changes
from projections.derived.journal import Entries
from projections.reading.expected_loss import stored
from projections.storage.store import Db


def entries(db: Db, rulebook: Rulebook, since: Day, through: Day, by: str | None, as_posted: bool) -> Entries:
    """What belongs to no segment has the segment ""."""
    changes = unallocated_changes(db, rulebook, since, through, as_posted)
    found: Entries = Counter({(day, day, "", "ecl_unallocated"): paise for day, paise in changes.items()})
    day = rulebook.on(through).ecl.starts_on
    if since <= day <= through and is_the_balance(rulebook, day):
        # ECL 107: the change of basis goes to opening reserves, so it is taken back out of the day's charge.
        pools = Pools()
        for _, _, figures, _ in stored(db, TRANSITION, day - 1):
            entry = "ecl_opening_npa" if figures.stage == 3 else "ecl_opening_standard"
            found[day, day, getattr(figures, by) if by else "", entry] += figures.ecl - figures.provision
            pools.add(figures)
        spans = [(*each.span(as_posted), each.added.amount) for each in overlays(db)]
        overlaid = sum(paise for start, end, paise in spans if start <= day < end)
        found[day, day, "", "ecl_opening_standard"] += pools.top_up + overlaid
    return found
