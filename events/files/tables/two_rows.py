"""Headings in two rows, where one in the upper row is merged over several in the lower."""

import re
from collections.abc import Callable

from events.files.tables.amounts import unit_in_heading
from events.files.tables.cells import clean, squashed
from events.files.tables.layouts import heading_key

# Alone, these would be taken for another field than they are under `Overdue` or `Outstanding`.
_NEED_THEIR_GROUP = frozenset(
    ["amount", "date", "principal", "interest", "charges", "balance", "total", "id"]
)


def joined_headings(upper: list[str], lower: list[str], is_known: Callable[[str], bool]) -> list[str] | None:
    """None where the lower row is data, or holds only units."""
    width = max(len(upper), len(lower))
    upper, lower = (
        [" ".join(clean(cell).split()) if squashed(cell[:200]) else "" for cell in row]
        + [""] * (width - len(row))
        for row in (upper, lower)
    )
    words = [each for each in lower if heading_key(each) or not unit_in_heading(each)[1]]
    has_figures = any(re.search(r"\d", heading_key(each)) for each in words)
    if has_figures or not any(words) or sum(map(bool, upper)) < 2:
        return None
    # A row of data has a cell under the first heading, where headings that go on have none, or the same.
    first = next(at for at, each in enumerate(upper) if each)
    is_merged = any(below and not above for above, below in zip(upper, lower, strict=True))
    joined, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group
        joined.append(_one(group, below, not above, is_known) if below and below != above else above)
    goes_on = is_merged or lower[first] in ("", upper[first]) or is_known(joined[first])
    return joined if goes_on and sum(map(is_known, joined)) >= max(2, sum(map(is_known, upper))) else None


def _one(group: str, own: str, is_spread: bool, is_known: Callable[[str], bool]) -> str:
    both = [f"{group} {own}".strip(), f"{own} {group}".strip()]
    stands_alone = heading_key(own) not in _NEED_THEIR_GROUP or not (is_spread or is_known(group))
    unit = f" (in {named})" if (named := unit_in_heading(group)[1]) not in (None, "rupees") else ""
    is_a_balance = re.search("overdue|arrear|outstanding|balance", heading_key(group))
    alone = (
        [own + unit]
        if stands_alone or (not is_a_balance and heading_key(own) in ("principal", "interest"))
        else []
    )
    return next(filter(is_known, [*both, *alone]), both[0])
