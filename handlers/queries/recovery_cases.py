"""Open recovery cases with what each may do next, and every step on record that broke a rule."""

from collections.abc import Iterable, Iterator, Sequence

from events.rows import Row
from events.values import Day, iso
from handlers.queries import scope
from handlers.queries.view import View
from lifecycle.recovery.outlook import Freed, freed_steps
from lifecycle.state.borrower import Borrower
from lifecycle.state.recovery import RecoveryCase
from projections.reading import case_lookups, recovery

_MAY = {
    "possession": "possession may be taken",
    "physical_possession": "physical possession may be taken",
    "repossessed": "possession may be taken",
    "sale_published": "the sale may be published",
    "auction": "the security may be sold",
    "sold": "the asset may be sold",
}


def _cases(
    view: View, day: Day, borrower_ids: Iterable[str], processes: Sequence[str]
) -> Iterator[tuple[Borrower, RecoveryCase]]:
    for state, _, _ in recovery.borrowers(view.scoped_db, day, view.rulebook, borrower_ids, view.left_out):
        cases = [
            each for each in (state.recovery.cases if state.recovery else ()) if each.process in processes
        ]
        held = scope.accounts_in_scope(view.scoped_db, view.actor, state.accounts, day) if cases else ()
        for case in sorted(
            cases, key=lambda each: (each.process, each.account_id or "", each.reference or "")
        ):
            if case.account_id in held or (case.account_id is None and held):
                yield state, case


def open_cases(
    view: View, day: Day, processes: Sequence[str], borrower_id: str | None = None, only_free: bool = False
) -> Iterator[Row]:
    """By borrower. `next` is as of the following day, the first on which anything can still be done."""
    db, rules = view.scoped_db, view.rulebook.on(day).recovery.processes
    if only_free:
        waiting = [name for name in processes if name in rules and rules[name].waits]
        ids = case_lookups.with_ended_clocks(db, day, waiting, view.branches)
    else:
        ids = case_lookups.with_cases(db, day, view.branches, borrower_id)
    for borrower, case in _cases(view, day, ids, processes):
        if case.ended_on is not None:
            continue
        process, paused = rules[case.process], borrower.recovery and borrower.recovery.moratorium(day)
        freed = [] if paused else freed_steps(process, case, day + 1)
        if only_free and not freed:
            continue
        text = "; ".join(map(_may, freed))
        yield {
            "process": case.process,
            "title": process.title,
            "account_id": case.account_id,
            "borrower_id": borrower.borrower_id,
            "reference": case.reference,
            "state": case.state,
            "step": case.last_step,
            "step_on": iso(case.last_step_on),
            "next_step": next((each.step for each in freed if not each.after), None),
            "detail": "Enforcement is suspended by a moratorium" if paused else text and f"Now {text}",
        }


def _may(freed: Freed) -> str:
    first = " and ".join(" or ".join(steps) for steps in freed.after)
    text = _MAY.get(freed.step, f"{freed.step} may follow") + (f" after the step {first}" if first else "")
    return text.replace("_", " ")


def irregularities(view: View, day: Day, processes: Sequence[str], other_kinds: Sequence[str]) -> list[Row]:
    """The latest first. An alert about one clears in time; it stays here unless the step is taken again."""
    db, kinds = view.scoped_db, [f"{name}_irregular" for name in processes]
    ids = case_lookups.ever_alerted(db, day, kinds, view.branches)
    rows = [
        {
            "raised_on": iso(defect.day),
            "account_id": case.account_id,
            "borrower_id": borrower.borrower_id,
            "message": defect.text,
        }
        for borrower, case in _cases(view, day, ids, processes)
        for defect in case.defects
    ]
    rows += case_lookups.past_alerts(db, day, other_kinds, view.branches)
    return sorted(rows, key=lambda row: row["raised_on"], reverse=True)
