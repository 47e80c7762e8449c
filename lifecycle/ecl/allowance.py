"""An adopted model in the order of a day: each month's end is measured, and may be the provision held."""

from events.values import Day, rupees
from lifecycle.borrower_day import BorrowerDay, Working
from lifecycle.ecl.exposure import month_end
from lifecycle.ecl.measuring import Measured, measure
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Account
from lifecycle.state.records import OPEN, Position, figures_of

# The kinds of fact: a month's end, and the balance sheet from which the opening adjustment is taken.
MONTH_END, TRANSITION = "ecl", "ecl_transition"


def is_the_balance(rulebook: Rulebook, day: Day) -> bool:
    """Whether provisions are expected credit losses on `day`."""
    rules = rulebook.on(day)
    return rules.provisions.basis == "ecl" and day >= rules.ecl.starts_on and bool(rulebook.adopted_on(day))


def with_allowance(
    today: BorrowerDay, account: Account, position: Position, working: Working | None
) -> Position:
    """For a book that has adopted a model. `position` has the rulebook's own provision."""
    rulebook, day, starts_on = today.rulebook, today.day, today.rules.ecl.starts_on
    if account.status != OPEN:
        return position
    turns = [each.start for each in rulebook.adoptions]
    for turn in (*turns, starts_on - 1, starts_on):
        if turn >= min(turns) - 1:
            today.reached(turn)
    if day == starts_on - 1 and is_the_balance(rulebook, starts_on):
        # ECL 107: the opening loss is worked out on the balance sheet of the day before.
        figures = measure(today, account, position, rulebook.adopted_on(starts_on)).figures
        today.record(account, TRANSITION, figures.ecl - figures.provision, **figures.stored())
    if (model := rulebook.adopted_on(day)) is None:
        return position
    today.reached(month_end(day + 1))
    ends_a_month, held, before = day == month_end(day), is_the_balance(rulebook, day), account.position
    turning = ends_a_month or day in turns or day in rulebook.starts
    if held and not turning and before and before.ecl_pool and _is_unmoved(before, position):
        # A borrower may be woken for any reason, and that must not change a figure.
        return position._replace(**{name: getattr(before, name) for name in _HELD})
    if not (held or ends_a_month):
        return position
    measured = measure(today, account, position, model, explain=today.explaining)
    if ends_a_month:
        today.record(account, MONTH_END, measured.figures.ecl, **measured.figures.stored())
        if today.explaining:
            text = f"Expected credit loss {rupees(measured.figures.ecl)}. {'; '.join(measured.working)}."
            today.note(account, "ecl", text)
    return _holding(position, measured, working) if held else position


_HELD = ("provision_paise", "regular_provision_paise", "ecl_pool", "ecl_shortfall_paise")


def _holding(position: Position, measured: Measured, working: Working | None) -> Position:
    figures = measured.figures
    if working is not None:
        regular = f"the rulebook's own rates would give {rupees(figures.provision)}"
        working.lines, working.rules = ["expected credit loss", *measured.working, regular], ["ecl"]
    return position._replace(
        provision_paise=figures.ecl,
        regular_provision_paise=figures.provision,
        ecl_pool=figures.pool,
        ecl_shortfall_paise=figures.floor - figures.loss,
    )


def _is_unmoved(before: Position, now: Position) -> bool:
    plain = before._replace(**{name: getattr(now, name) for name in (*_HELD, "day")})
    return before.regular_provision == now.provision_paise and figures_of(plain) == figures_of(now)
