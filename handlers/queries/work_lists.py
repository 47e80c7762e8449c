"""What needs doing: coming slips, resolution windows and recovery clocks."""

from collections.abc import Collection, Iterator, Sequence

from events.rows import Row, money
from events.values import Day
from handlers.queries import proposals
from handlers.queries.view import View
from lifecycle.rules.recovery import SETTLEMENT
from lifecycle.state.machines import SEVERITY
from lifecycle.state.records import OPEN
from projections.reading import desk, positions, recovery, resolutions, watch_list
from projections.reading.positions import Filter

WEEK = 7
# What a decision or an implementation lacks comes from its case.
_MISSING = {
    "invocation": "the invocation",
    "inter_creditor_agreement": "the lenders' signatures",
    "review": "the cure of the default",
    "plan": "a plan, or the cure of the default",
    "final_plan": "a plan, or the cure of the default",
    "ratios": "the sector's ratios",
    "specified_period": "payments on time until then",
    "working_capital_restoration": "the restored limits and margins",
    "working_capital_review": "the review of the limit",
}


def slipping(
    view: View, days: int, after: tuple[Day, str, str] | None, limit: int, **equal: str
) -> Iterator[Row]:
    return watch_list.slipping(view.scoped_db, view.closed, days, after, limit, view.branches, **equal)


def slipping_total(view: View, days: int, **equal: str) -> Row:
    return watch_list.slipping_total(view.scoped_db, view.closed, days, view.branches, **equal)


def recovery_processes(view: View, day: Day) -> Collection[str]:
    """Their clocks are listed apart from those of resolutions."""
    return [*view.rulebook.on(day).recovery.processes, SETTLEMENT]


def windows(view: View, day: Day, clocks: list[Row]) -> list[Row]:
    """Each resolution clock with its exposure, and what is missing to meet it."""
    account_ids = [clock["account_id"] for clock in clocks if clock["account_id"]]
    cases = {
        row["account_id"]: row for row in resolutions.running(view.scoped_db, day, account_ids=account_ids)
    }
    rows = [(cases.get(clock["account_id"]) or _exposure(view, day, clock)) | clock for clock in clocks]
    return [
        row | {"framework": row["process"], "missing": _MISSING.get(row["step"], row.get("missing"))}
        for row in rows
    ]


def _exposure(view: View, day: Day, clock: Row) -> Row:
    """For a clock with no request or invocation behind it. One with no account covers the whole borrower."""
    name = "account_id" if clock["account_id"] else "borrower_id"
    found = list(
        positions.as_of(
            view.scoped_db, day, Filter(status=OPEN, **{name: clock[name]}, branches=view.branches)
        )
    )
    return {
        "asset_class": max((each.asset_class for each in found), key=SEVERITY.__getitem__, default=None),
        "outstanding": money(sum(each.outstanding_paise for each in found)),
    }


def recovery_clocks(view: View, day: Day, processes: Sequence[str]) -> Iterator[Row]:
    return recovery.running_deadlines(view.scoped_db, day, processes, view.branches)


def recovery_counts(view: View, day: Day, processes: Sequence[str]) -> Row:
    rules = view.rulebook.on(day).recovery.processes
    waits = {name: rules[name].waits if name in rules else [] for name in processes}
    return recovery.counts(view.scoped_db, day, waits, WEEK, view.branches)


def with_what_is_in_hand(view: View, rows: list[Row]) -> list[Row]:
    """Each row with the proposal that waits for it, and the steps that its next day-end will bring in."""
    names = {row["account_id"] for row in rows if row["account_id"]}
    recorded: dict[str, list[str]] = {}
    for name, kind in desk.recorded_after(view.scoped_db, names, view.closed):
        recorded.setdefault(name, []).append(kind)
    waiting = {each["subject"]: each["proposal_id"] for each in proposals.waiting(view)}
    return [
        row
        | {
            "recorded": recorded.get(row["account_id"], []),
            "proposal_id": waiting.get(row["account_id"] or row["borrower_id"]),
        }
        for row in rows
    ]
