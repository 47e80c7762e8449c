"""Format B: what became of the exposure that was standard under a resolution plan."""

from bisect import bisect_right
from collections.abc import Collection, Sequence

from events.values import Day
from lifecycle.state.records import Position


def standard_exposure(
    history: Sequence[Position], plan_days: Collection[Day], slips: Collection[Day], since: Day
) -> dict[str, int]:
    """Opening - slipped - written off - paid + added = closing. An account that slips does not return."""
    days = [position.day for position in history]
    on_a_plans_day = {days[bisect_right(days, day) - 1] for day in plan_days}
    resolved = was_standard = False
    opening = standard = written_off_before = 0
    at_the_slip: int | None = None
    for position in history:
        if (was_standard and position.npa_date) or position.day in slips:
            resolved = False
            if position.day >= since and at_the_slip is None:
                at_the_slip = standard
        resolved |= position.day in on_a_plans_day
        was_standard = resolved and position.npa_date is None
        standard = position.outstanding_paise if was_standard else 0
        if position.day < since:
            opening, written_off_before = standard, position.written_off_paise
    if not opening:
        return {"added": standard, "closing": standard}
    left = standard if at_the_slip is None else at_the_slip
    written_off = min(at_the_slip or 0, history[-1].written_off_paise - written_off_before)
    return {
        "opening": opening,
        "slipped_to_npa": (at_the_slip or 0) - written_off,
        "written_off": written_off,
        "paid": max(0, opening - left),
        "added": max(0, left - opening) + (0 if at_the_slip is None else standard),
        "closing": standard,
    }
