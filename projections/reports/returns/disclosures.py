"""The disclosures of resolution plans. A framework joins one by naming it in its `disclosures`."""

from collections.abc import Iterator
from functools import partial

from events.rows import Row, money
from events.values import Day, Paise, to_day
from lifecycle.arithmetic import half_up
from lifecycle.returns.format_b import standard_exposure
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.records import Position
from projections.reading.resolutions import Step, Trail, trails
from projections.reports.base import Report, ReportRequest
from projections.reports.tallies import TOTAL, Entry, Layout, period_start, tabulate, with_total
from projections.storage.store import Db

_FORMAT_X = {
    "requests": "(A) Number of requests received for invoking resolution",
    "accounts": "(B) Number of accounts where a plan has been implemented",
    "exposure_before": "(C) Exposure to the accounts at (B) before the plan",
    "debt_converted": "(D) Of (C), debt converted into other securities",
    "additional_funding": "(E) Additional funding sanctioned, including that before the plan",
    "provision_increase": "(F) Increase in provisions on account of the plan",
}
_X_COLUMNS = ("personal_loans", "business_loans", "small_businesses")
_BORROWER_TYPES = {
    "personal_loans": "Personal loans",
    "corporate_persons": "Corporate persons",
    "of_which_msmes": "Of which, MSMEs",
    "others": "Others",
    TOTAL: "Total",
}
_ROWS_OF_CATEGORY = {
    "personal": ("personal_loans",),
    "corporate": ("corporate_persons",),
    "msme": ("corporate_persons", "of_which_msmes"),
}


def _frameworks(asked: ReportRequest, disclosure: str) -> list[str]:
    frameworks = asked.rulebook.on(asked.as_of).frameworks
    return sorted(name for name, rules in frameworks.items() if disclosure in rules.disclosures)


def _funding(borrower: list[Trail], trail: Trail, plan: Step) -> list[Paise]:
    """Each additional finance counts for one plan: the first of the latest resolution begun by its date."""
    plans = [(each, step) for each in borrower for step in each.of_kind("plan") if step.framework]
    found = []
    for finance in (step for each in borrower for step in each.of_kind("additional_finance")):
        begun = [(_begun_on(each, step), each, step) for each, step in plans]
        begun = [entry for entry in begun if entry[0] <= finance.day]
        if begun and (owner := max(begun, key=lambda entry: entry[0]))[1] is trail and owner[2] is plan:
            found.append(finance.amount_paise)
    return found


def _begun_on(trail: Trail, plan: Step) -> Day:
    if occurred_on := plan.details.get("occurred_on"):
        return to_day(occurred_on)
    invoked = trail.of_kind("resolution_invocation")
    days = [step.day for step in invoked if step.framework == plan.framework and step.day <= plan.day]
    return max(days, default=plan.day)


def _plans(
    asked: ReportRequest, names: list[str], borrower: list[Trail]
) -> Iterator[tuple[Position, Step, dict[str, int]]]:
    """The period's plans, with their figures. A lengthened plan has a disclosure of its own."""
    for trail in borrower:
        for plan in trail.of_kind("plan"):
            if plan.framework not in names or plan.day < asked.since or plan.details["lengthens"]:
                continue
            after, funding = trail.on(plan.day), _funding(borrower, trail, plan)
            assert after
            yield (
                trail.positions[-1],
                plan,
                {
                    "accounts": 1 + len(plan.details["merges"]),
                    "exposure_before": plan.details["exposure_before_paise"],
                    "debt_converted": plan.details["converted_paise"],
                    "additional_funding": sum(funding),
                    "provision_increase": max(
                        0, after.provision_paise - plan.details["provision_before_paise"]
                    ),
                    "amount": plan.amount_paise,
                },
            )


def format_x(db: Db, asked: ReportRequest) -> Iterator[Row]:
    names = _frameworks(asked, "format-x")

    def column(step: Step) -> str:
        return {"personal": _X_COLUMNS[0], "individual": _X_COLUMNS[1]}.get(
            step.details["category"], _X_COLUMNS[2]
        )

    def entries() -> Iterator[Entry]:
        for borrower in trails(db, asked.as_of, with_plans_only=False):
            for trail in borrower:
                for step in trail.of_kind("resolution_request"):
                    if step.framework in names and step.day >= asked.since:
                        yield Entry(trail.positions[-1], "requests", {column(step): 1})
            for position, plan, figures in _plans(asked, names, borrower):
                yield from (
                    Entry(position, row, {column(plan): figures[row]}) for row in _FORMAT_X if row in figures
                )

    return tabulate(asked, Layout(_FORMAT_X, _X_COLUMNS, ("requests", "accounts")), entries())


def _by_borrower_type(position: Position, plan: Step, figures: dict[str, int]) -> Iterator[Entry]:
    rows = _ROWS_OF_CATEGORY.get(plan.details["category"], ("others",))
    return (Entry(position, row, figures) for row in (*rows, TOTAL))


def format_a(db: Db, asked: ReportRequest) -> Iterator[Row]:
    names = _frameworks(asked, "format-a")
    entries = (
        entry
        for borrower in trails(db, asked.as_of)
        for found in _plans(asked, names, borrower)
        for entry in _by_borrower_type(*found)
    )
    return tabulate(asked, Layout(_BORROWER_TYPES, list(_FORMAT_X)[1:], ("accounts",)), entries)


def format_b(db: Db, asked: ReportRequest) -> Iterator[Row]:
    names = _frameworks(asked, "format-b")

    def entries() -> Iterator[Entry]:
        for trail in (trail for borrower in trails(db, asked.as_of) for trail in borrower):
            if plans := [plan for plan in trail.of_kind("plan") if plan.framework in names]:
                yield from _by_borrower_type(
                    trail.positions[-1],
                    plans[0],
                    standard_exposure(
                        trail.positions,
                        [plan.day for plan in plans],
                        {step.day for step in trail.of_kind("plan_slipped")},
                        asked.since,
                    ),
                )

    columns = ("opening", "slipped_to_npa", "written_off", "paid", "added", "closing")
    return tabulate(asked, Layout(_BORROWER_TYPES, columns, ()), entries())


def msme_restructured(db: Db, asked: ReportRequest) -> Iterator[Row]:
    names = _frameworks(asked, "msme-restructured")
    entries = (
        entry
        for borrower in trails(db, asked.as_of)
        for position, plan, figures in _plans(asked, names, borrower)
        for entry in with_total(
            Entry(position, plan.framework or "", figures | {"outstanding": position.outstanding_paise})
        )
    )
    layout = Layout(dict.fromkeys([*names, TOTAL], ""), ("accounts", "amount", "outstanding"), ("accounts",))
    for row in tabulate(asked, layout, entries):
        yield row if asked.cell else row | {"amount_million": money(half_up(_paise(row["amount"]), 10**6))}


def _paise(figure: str) -> Paise:
    return int(figure.replace(".", ""))


def rf1_lengthened(db: Db, asked: ReportRequest) -> Iterator[Row]:
    def entries() -> Iterator[Entry]:
        for borrower in trails(db, asked.as_of):
            changed = [
                any(
                    plan.details.get("lengthens") and plan.day >= asked.since
                    for plan in trail.of_kind("plan")
                )
                for trail in borrower
            ]
            for trail, counted in zip(borrower, changed, strict=True) if any(changed) else ():
                now = trail.positions[-1]
                exposure = now.outstanding_paise + now.non_fund_paise
                yield Entry(now, TOTAL, {"accounts": int(counted), "exposure_to_borrowers": exposure})

    return tabulate(
        asked, Layout({TOTAL: ""}, ("accounts", "exposure_to_borrowers"), ("accounts",)), entries()
    )


def calamity_return(db: Db, asked: ReportRequest) -> Iterator[Row]:
    names = _frameworks(asked, "calamity-return")

    def calamity(step: Step) -> str:
        return f"{step.details['occurred_on'] or 'undated'} {step.details['calamity']}".strip()

    def entries() -> Iterator[Entry]:
        for borrower in trails(db, asked.as_of, with_plans_only=False):
            steps = [(step, trail) for trail in borrower for step in trail.steps if step.framework in names]
            begun = [step for step, _ in steps if step.kind in ("resolution_invocation", "plan")]
            for step, trail in steps:
                if step.kind == "resolution_invocation" and step.day >= asked.since:
                    yield Entry(trail.positions[-1], calamity(step), {"invoked": 1})
            for position, plan, figures in _plans(asked, names, borrower):
                values = {name: figures[name] for name in ("amount", "provision_increase")}
                yield Entry(position, calamity(plan), values | {"restructured": figures["accounts"]})
            for trail in borrower:
                for loan in trail.of_kind("additional_finance"):
                    earlier = [step for step in begun if _struck_on(step) <= loan.day]
                    if earlier and loan.day >= asked.since:
                        row = calamity(max(earlier, key=_struck_on))
                        yield Entry(
                            trail.positions[-1], row, {"fresh_loans": 1, "fresh_finance": loan.amount_paise}
                        )

    columns = ("invoked", "restructured", "amount", "provision_increase", "fresh_loans", "fresh_finance")
    layout = Layout({TOTAL: ""}, columns, ("invoked", "restructured", "fresh_loans"), grows=True)
    return tabulate(asked, layout, (each for entry in entries() for each in with_total(entry)))


def _calamity_period_start(day: Day, rulebook: Rulebook) -> Day:
    since = rulebook.on(day).returns.calamity_half_yearly_from
    return period_start(6 if since and day >= since else 1, day)


def _struck_on(step: Step) -> Day:
    return to_day(step.details["occurred_on"]) if step.details["occurred_on"] else step.day


REPORTS = (
    Report("format-x", "Format X: plans under Resolution Framework 2.0", format_x, drills=True),
    Report("format-a", "Format A: plans under Resolution Framework 1.0", format_a, drills=True),
    Report(
        "format-b",
        "Format B: exposure that is standard through a COVID-19 plan",
        format_b,
        drills=True,
        starts=partial(period_start, 6),
    ),
    Report("msme-restructured", "MSME accounts restructured", msme_restructured, drills=True),
    Report(
        "rf1-lengthened",
        "Plans of Resolution Framework 1.0 lengthened under 2.0",
        rf1_lengthened,
        drills=True,
        starts=partial(period_start, 3),
    ),
    Report(
        "calamity-return",
        "Return of relief after calamities",
        calamity_return,
        drills=True,
        starts_by_rule=_calamity_period_start,
    ),
)
