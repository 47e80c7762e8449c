"""Why one account's allowance moved between two days (ECL Directions, 144 and 145)."""

from collections import Counter

from events.values import Paise
from lifecycle.arithmetic import half_up
from lifecycle.ecl.measuring import Figures

CAUSES = ("new_loans", "repayments", "stage_moves", "write_offs", "remeasurement", "change_of_model")


def movement(
    opening: Figures | None, closing: Figures | None, under_old_model: Paise | None, written_off: Paise
) -> Counter[tuple[int, str]]:
    """By stage and cause, with the opening and closing. Signed, so that they add up in each stage."""
    parts = Counter[tuple[int, str]]()
    held = closing.ecl if closing else 0
    stage = closing.stage if closing else 3
    parts[stage, "closing"], parts[stage, "write_offs"] = held, -written_off
    if opening is None:
        parts[stage, "new_loans"] = held + written_off
        return parts
    before, after = (each.outstanding + each.undrawn if each else 0 for each in (opening, closing))
    if before and (closing or written_off):
        repaid = half_up(opening.ecl * max(0, before - after - written_off), before)
    else:
        repaid = 0 if closing else opening.ecl
    carried = opening.ecl - repaid
    parts[opening.stage, "opening"], parts[opening.stage, "repayments"] = opening.ecl, -repaid
    parts[opening.stage, "stage_moves"] -= carried
    parts[stage, "stage_moves"] += carried
    changed = 0 if under_old_model is None else held - under_old_model
    parts[stage, "change_of_model"] = changed
    # As in the journal, the allowance is first made up to what is written off.
    parts[stage, "remeasurement"] = held - changed - carried + written_off
    return parts
