"""Resolutions for the lender's own use: those running, the board's pipeline, and the register of plans."""

from collections.abc import Iterator

from events.rows import Row, money
from events.values import iso
from lifecycle.state.machines import (
    COMPLETED,
    DECLINED,
    IMPLEMENTED,
    INELIGIBLE,
    INVOKED,
    LAPSED,
    REQUESTED,
    RESTRUCTURED,
)
from lifecycle.state.records import CLOSED, OPEN, Transition
from projections.reading.resolutions import Trail, running, trails
from projections.reports.base import Report, ReportRequest
from projections.reports.tallies import TOTAL, Entry, Layout, tabulate, with_total
from projections.storage.store import Db

_NO_FRAMEWORK = "none"
_ARRIVALS = (DECLINED, INELIGIBLE, INVOKED, IMPLEMENTED, LAPSED, RESTRUCTURED, COMPLETED)
_DECISIONS = ("decided_in_time", "decided_late", "awaiting_decision", "decision_overdue")
_PIPELINE = ("requests", *_DECISIONS, *_ARRIVALS, "slipped")


def pipeline(db: Db, asked: ReportRequest) -> Iterator[Row]:
    entries = (
        entry
        for borrower in trails(db, asked.as_of, with_plans_only=False)
        for trail in borrower
        for framework, column in _steps(asked, trail)
        for entry in with_total(Entry(trail.positions[-1], framework or _NO_FRAMEWORK, {column: 1}))
    )
    rows = dict.fromkeys([*sorted(asked.rulebook.frameworks), _NO_FRAMEWORK, TOTAL], "")
    return tabulate(asked, Layout(rows, _PIPELINE, _PIPELINE), entries)


def _steps(asked: ReportRequest, trail: Trail) -> Iterator[tuple[str | None, str]]:
    moves = trail.moves
    for number, move in enumerate(moves):
        if move.day < asked.since:
            continue
        if move.to_state == REQUESTED:
            yield move.framework, "requests"
            yield move.framework, _decision(asked, move, moves[number + 1 : number + 2])
        elif move.to_state == RESTRUCTURED:
            # It counts against the framework that the plan missed, if there was one.
            missed = move.from_state in (INVOKED, LAPSED, INELIGIBLE)
            yield moves[number - 1].framework if missed else None, RESTRUCTURED
        elif move.to_state in _ARRIVALS:
            yield move.framework, move.to_state
    yield from (
        (step.framework, "slipped") for step in trail.of_kind("plan_slipped") if step.day >= asked.since
    )


def _decision(asked: ReportRequest, request: Transition, following: list[Transition]) -> str:
    last = request.day + asked.rulebook.on(request.day).frameworks[request.framework or ""].decision_days
    if following:
        return "decided_in_time" if following[0].day <= last else "decided_late"
    return "awaiting_decision" if asked.as_of <= last else "decision_overdue"


def plans(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for trail in (trail for borrower in trails(db, asked.as_of) for trail in borrower):
        now = trail.positions[-1]
        for plan in trail.of_kind("plan"):
            if plan.day >= asked.since:
                yield asked.account(now) | {
                    "implemented_on": iso(plan.day),
                    "framework": plan.framework,
                    "residual_debt": money(plan.amount_paise),
                    "debt_converted": money(plan.details.get("converted_paise", 0)),
                    "merged": ", ".join(plan.details.get("merges", ())) or None,
                    "asset_class": now.asset_class,
                    "outstanding": money(now.outstanding_paise),
                    "provision": money(now.provision_paise),
                    "reason": "; ".join(plan.details.get("faults", ())) or None,
                    "deviations": "; ".join(plan.details.get("deviations", ())) or None,
                    "approved_by": plan.details.get("approved_by") or None,
                }


def bureau_status(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """Every account with a plan, until the period in which it closes."""
    frameworks = asked.rulebook.on(asked.as_of).frameworks
    for trail in (trail for borrower in trails(db, asked.as_of) for trail in borrower):
        now, plan = trail.positions[-1], next(reversed(trail.of_kind("plan")), None)
        before = trail.on(asked.since - 1)
        if plan and (now.status != CLOSED or before is None or before.status == OPEN):
            yield asked.account(now) | {
                "bureau_status": frameworks[plan.framework].bureau_status
                if plan.framework
                else "Restructured",
                "restructured_on": iso(plan.day),
                "framework": plan.framework,
                "status": now.status,
                "asset_class": now.asset_class,
                "dpd": now.dpd(asked.as_of),
                "outstanding": money(now.outstanding_paise),
            }


REPORTS = (
    Report(
        "resolutions",
        "Running resolutions, and what each still lacks",
        lambda db, asked: running(db, asked.as_of),
        splits=False,
    ),
    Report("resolution-pipeline", "Requests, decisions, plans, lapses and slips", pipeline, drills=True),
    Report("resolution-plans", "Plans implemented, with their deviations and approvals", plans),
    Report("bureau-status", "Restructured accounts, as reported to credit bureaus", bureau_status),
)
