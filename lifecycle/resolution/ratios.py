"""The sectors' financial ratios (RBI, 7 September 2020): in a plan's projections, and then in fact."""

from collections.abc import Collection, Iterator

from events.models.lenders import RATIO_NAMES, RatioName, RatiosReported
from events.values import iso
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.payment_record import record_of
from lifecycle.state.borrower import Account
from lifecycle.state.resolution import Plan, Ratios

_CEILINGS = ("tol_atnw", "debt_ebitda")
_TITLES = {
    "tol_atnw": "TOL/ATNW",
    "debt_ebitda": "debt/EBITDA",
    "current_ratio": "current ratio",
    "average_dscr": "average DSCR",
    "dscr": "DSCR",
    "interest_cover": "interest cover",
}


def report(today: BorrowerDay, event: RatiosReported) -> None:
    values = {str(name): value for name in RATIO_NAMES if (value := getattr(event, name)) is not None}
    record_of(today.borrower).ratios[event.basis] = Ratios(event.industry, values)


def _reported(today: BorrowerDay, basis: str) -> Ratios | None:
    return today.borrower.relief.ratios.get(basis) if today.borrower.relief else None


def breaches(today: BorrowerDay, basis: str, names: Collection[RatioName] = RATIO_NAMES) -> Iterator[str]:
    if (ratios := _reported(today, basis)) is None:
        return
    for name, limit in today.rules.ratios.industries[ratios.industry].items():
        if name not in names or (value := ratios.values.get(name)) is None:
            continue
        ceiling = name in _CEILINGS
        # A negative ratio of debt means a negative net worth or earnings, which no ceiling admits.
        if not 0 <= value <= limit if ceiling else value < limit:
            bound = f"{'at most' if ceiling else 'at least'} {limit:f}"
            yield f"the {basis} {_TITLES[name]} is {value:f}, where {ratios.industry} needs {bound}"


def absent(today: BorrowerDay, basis: str, names: Collection[RatioName] = RATIO_NAMES) -> Iterator[str]:
    if (ratios := _reported(today, basis)) is None:
        yield f"the {basis} ratios"
        return
    for name in today.rules.ratios.industries[ratios.industry]:
        if name in names and name not in ratios.values:
            yield f"the {basis} {_TITLES[name]}"


def watch(today: BorrowerDay, account: Account, plan: Plan) -> None:
    """Each ratio must be met by its date and from then on."""
    met_by = today.rules.ratios.met_by
    for day in sorted(set(met_by.values())):
        names = [name for name, due_on in met_by.items() if due_on == day]
        faults = [*breaches(today, "actual", names)]
        faults += [f"nothing is on record of {what}" for what in absent(today, "actual", names)]
        if not faults:
            continue
        if today.reached(day + 1):
            message = f"The sector's ratios had to be met by {iso(day)}: {'; '.join(faults)}."
            today.warn(account, "ratios_overdue", "high", message, day)
        else:
            today.run_clock(account, plan.governed_by or "", "ratios", plan.holding.since, day)
            message = f"Meet the sector's ratios by {iso(day)}: {'; '.join(faults)}."
            today.count_down(account, "ratios_due", day, today.rules.alerts.implementation_days, message)
            return
