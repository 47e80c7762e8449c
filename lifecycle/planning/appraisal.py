"""A lender's own tests of a plan: stress, viability, the loans carved out, and who may sanction it."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from events.values import WHOLE, Paise, percent, rupees
from lifecycle.arithmetic import rounded
from lifecycle.planning.request import CarvedOut, PlanRequest
from lifecycle.rules.resolution import PlanLimits

PASSED, FAILED, NOT_GIVEN = "passed", "failed", "not given"


class Check(NamedTuple):
    whose: str  # regulator, lender, stress or viability
    name: str
    result: str
    detail: str


def judged(whose: str, name: str, passes: bool | None, detail: str) -> Check:
    return Check(whose, name, NOT_GIVEN if passes is None else PASSED if passes else FAILED, detail)


def lenders_checks(
    request: PlanRequest, limits: PlanLimits, ours: Paise, aggregate: Paise
) -> Iterator[Check]:
    """`ours` is this lender's exposure before the plan, and `aggregate` that of all lenders."""
    yield from _tenor("funded-interest loan", request.funded_interest, limits.funded_interest_months, limits)
    yield from _tenor(
        "working-capital loan", request.working_capital_loan, limits.working_capital_loan_months, limits
    )
    if limits.stress_fall_percent is not None:
        yield _stress(request, limits, limits.stress_fall_percent, ours)
    found, years = request.appraisal, request.appraisal.dscr_by_year
    average = sum(years, Decimal(0)) / len(years) if years else None
    yield from _at_least("average DSCR", average, limits.average_dscr)
    yield from _at_least("least DSCR", min(years, default=None), limits.least_dscr)
    yield from _at_least("current ratio", found.current_ratio, limits.current_ratio)
    if request.additional_finance:
        yield from _new_money(request, limits, aggregate)


def _tenor(name: str, loan: CarvedOut | None, most: int | None, limits: PlanLimits) -> Iterator[Check]:
    if loan and most is not None:
        yield judged(
            "lender", f"{name}'s tenor", loan.months <= most, f"{loan.months} months; at most {most}"
        )
    if loan and (most := limits.carved_out_holiday_months) is not None:
        yield judged(
            "lender", f"{name}'s holiday", loan.holiday <= most, f"{loan.holiday} months; at most {most}"
        )


def _stress(request: PlanRequest, limits: PlanLimits, least: int, ours: Paise) -> Check:
    found, signs = request.appraisal, {}
    if (before := found.turnover_before) and (now := found.turnover_now) is not None:
        signs[f"turnover went from {rupees(before)} to {rupees(now)}"] = (
            before - now
        ) * WHOLE >= before * least
    if (fall := found.capacity_fall_percent) is not None:
        signs[f"capacity in use fell by {percent(fall)}"] = fall >= least
    if found.unit_closed:
        signs["the unit closed"] = True
    if found.self_declared:
        signs[f"self-declared, on an exposure of {rupees(ours)}"] = ours <= (
            limits.self_declaration_up_to or 0
        )
    detail = "; ".join([*signs, f"a fall of {percent(least)} is needed"])
    return judged("stress", "stress", any(signs.values()) if signs else None, detail)


def _at_least(name: str, value: Decimal | None, least: Decimal | None) -> Iterator[Check]:
    if least is not None:
        given = "" if value is None else f"{round(value, 4).normalize():f}; "
        yield judged(
            "viability", name, None if value is None else value >= least, f"{given}at least {least:f}"
        )


def _new_money(request: PlanRequest, limits: PlanLimits, aggregate: Paise) -> Iterator[Check]:
    new, found = request.additional_finance, request.appraisal
    if (most := limits.new_exposure_percent) is not None:
        detail = f"{rupees(new)}; at most {percent(most)} of {rupees(aggregate)}"
        yield judged("viability", "new exposure", new * WHOLE <= aggregate * most, detail)
    if request.additional_term_loan:
        yield from _at_least("fixed asset cover", found.fixed_asset_cover, limits.fixed_asset_cover)
    if (share := limits.promoters_margin_percent) is not None:
        # The margin is a share of the whole need, which the lender and the promoters meet between them.
        needed = -(-new * share // (WHOLE - share)) if share < WHOLE else new
        passes = None if found.promoters_margin is None else found.promoters_margin >= needed
        brought = rupees(found.promoters_margin or 0)
        detail = f"{brought}; at least {rupees(needed)}, {percent(share)} of the whole need"
        if (
            not passes
            and found.added_collateral is not None
            and limits.collateral_for_margin_percent is not None
        ):
            instead = rounded(needed * limits.collateral_for_margin_percent)
            passes = found.added_collateral >= instead
            detail += (
                f", or collateral of {rupees(instead)}, against {rupees(found.added_collateral)} offered"
            )
        yield judged("viability", "promoters' margin", passes, detail)
    if limits.viability_study_from is not None and aggregate + new >= limits.viability_study_from:
        detail = f"needed with new money, from an exposure of {rupees(limits.viability_study_from)}"
        yield judged("viability", "viability study", found.viability_study or None, detail)


def authority(limits: list[PlanLimits], exposure: Paise) -> str | None:
    ladder = [step for each in limits for step in each.authorities]
    reaching = [step for step in ladder if step.up_to is None or exposure <= step.up_to]
    return min(reaching, key=lambda step: (step.up_to is None, step.up_to)).name if reaching else None
