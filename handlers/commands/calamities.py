"""Relief for all the accounts that a calamity struck, under one approval."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from events.errors import ConflictError, LoanlifeError
from events.rows import Row, money
from events.values import grouped, iso_or_none, to_paise
from handlers.access import MAKERS, Actor
from handlers.commands.acts import UNNUMBERED, branches_of, store_all
from handlers.commands.approvable import Approvable, Approval, Summary
from handlers.commands.execute import AuditRow, Command
from handlers.queries import scope
from handlers.queries.proposals import EVENT_PREFIX, Inside, Section
from handlers.queries.relief import Outcome, Relief, last_day_to_implement, outcomes
from handlers.queries.view import View
from handlers.runtime.gc_tuning import defer_gc
from handlers.runtime.progress import Progress, unwatched
from projections.operations import account_lists
from projections.reading import desk
from projections.storage.store import Db

_MOST_SHOWN = 50
_PREVIEW = EVENT_PREFIX + UNNUMBERED
_IN_FULL = {
    "moratorium": "months_of_moratorium",
    "principal_holiday": "months_of_interest_alone",
    "extend": "months_longer",
    "old_rate": "rate_where_none_is_held",
}
_NOT_HELPED = ("account_id", "borrower_id", "district", "class_before", "action", "reason")


@dataclass(frozen=True)
class KeepList(Command[str]):
    """It changes no loan. The result names the list."""

    roles, shared = MAKERS, True
    name: str
    account_ids: tuple[str, ...]

    def check_scope(self, db: Db, actor: Actor) -> None:
        """Whatever reads the list keeps to the reader's branches."""

    def apply(self, db: Db, actor: Actor) -> tuple[str, AuditRow]:
        digest = account_lists.keep(db, self.name, self.account_ids)
        return digest, AuditRow("list_uploaded", self.name, f"{len(self.account_ids)} accounts")


class _Tally:
    def __init__(self) -> None:
        self.counts = Counter[str]()
        self.helped: list[Row] = []
        self.others: list[Row] = []

    def add(self, found: Iterable[Outcome]) -> None:
        counts = self.counts
        for row, invocation, plan in found:
            counts["chosen"] += 1
            counts["not_eligible"] += not row["eligible"]
            counts["invoked"] += invocation is not None
            counts["planned"] += plan is not None
            counts["left"] += row["eligible"] and plan is None
            counts["unverified"] += bool(row["unverified"])
            counts["reclassified"] += row["class_before"] != row["class_after"]
            for name in ("provision_before", "provision_after"):
                counts[name] += to_paise(row[name] or 0)
            if len(shown := self.others if row["reason"] else self.helped) < _MOST_SHOWN:
                shown.append(row)

    def __str__(self) -> str:
        said = {"invoked": "invoked", "planned": "with a plan", "left": "left without one"}
        said["not_eligible"] = "not eligible"
        return ", ".join(f"{grouped(str(self.counts[name]))} {words}" for name, words in said.items()) + "."


@dataclass(frozen=True)
class Relieve(Approvable[Row]):
    """The accounts are fixed when it is proposed. Each is judged afresh on the day of the approval.

    A plan that would be a downgrade, be incomplete or break the lender's policy is left to be drawn singly.
    """

    read_once_a_day = True
    relief: Relief
    account_ids: tuple[str, ...]
    # How the accounts were chosen, so that a page can come back to it.
    districts: tuple[str, ...] = ()
    listed: str = ""

    def check_scope(self, db: Db, actor: Actor) -> None:
        """`outcomes` takes another branch's account for one that does not exist."""

    def summary(self, db: Db, actor: Actor) -> Summary:
        if not self.relief.calamity.strip():
            raise LoanlifeError("calamity: give it a name, for the monthly return")
        list(outcomes(Inside(db, actor), self.relief, (), ""))
        held = set(desk.owners(db, scope.accounts_in_scope(db, actor, self.account_ids)))
        if not (branches := branches_of(db, held)):
            raise LoanlifeError("district: choose a district, or a list with accounts of this book")
        if len(held) < len(self.account_ids):
            strays = sorted(set(self.account_ids) - held)
            raise LoanlifeError(f"list: it names {len(strays)} not in the book, such as {strays[0]}")
        what = "Invoke and implement plans" if self.relief.pattern else "Invoke"
        count = grouped(str(len(self.account_ids)))
        return Summary(f"{what} after {self.relief.calamity}: {count} chosen", self.relief.calamity, branches)

    def rows(self, view: View) -> Iterable[Row]:
        """Every account, with what would be done for it or why not."""
        return (
            each.row for batch in outcomes(view, self.relief, self.account_ids, _PREVIEW) for each in batch
        )

    @defer_gc()
    def effect(self, view: View) -> list[Section]:
        tally, relief = _Tally(), self.relief
        for batch in outcomes(view, relief, self.account_ids, _PREVIEW):
            tally.add(batch)
        counts, last_day = tally.counts, last_day_to_implement(view, relief, view.closed + 1)
        asked = {
            name: getattr(relief, name) for name in ("calamity", "framework", "occurred_on", "declared_on")
        }
        asked |= {
            "districts": "; ".join(self.districts),
            "invocation_extended": relief.invocation_extended or None,
        }
        asked |= {_IN_FULL.get(name, name): value for name, value in relief.pattern.items()}
        totals = {
            "accounts_chosen": counts["chosen"],
            "not_eligible": counts["not_eligible"],
            "to_be_invoked": counts["invoked"],
            "plans_to_be_implemented": counts["planned"],
            "left_without_a_plan": counts["left"],
            "to_check_by_hand": counts["unverified"],
            "changes_of_class": counts["reclassified"],
            "provision_before": money(counts["provision_before"]),
            "provision_after": money(counts["provision_after"]),
            "last_day_to_implement": iso_or_none(last_day),
        }
        others = [{name: row[name] for name in _NOT_HELPED} for row in tally.others]
        sections = [
            Section("Left out, wholly or in part", others, _first_of(others), warns=True),
            Section("Relieved", _without_blanks(tally.helped), _first_of(tally.helped)),
        ]
        return [
            Section("What is asked", [asked], is_a_record=True),
            Section("In all", [totals], is_a_record=True),
            *(s for s in sections if s.rows),
        ]

    def approved(self, approval: Approval) -> Command[Row]:
        return _Approved(self, approval.proposal_id, approval.progress)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        raise LoanlifeError("Relief in bulk needs a maker and a checker.")


@dataclass(frozen=True)
class _Approved(Command[Row]):
    asked: Relieve
    proposal_id: str
    progress: Progress = unwatched

    @defer_gc()
    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        tally, relief, view = _Tally(), self.asked.relief, Inside(db, actor, self.progress)
        for batch in outcomes(view, relief, self.asked.account_ids, EVENT_PREFIX + self.proposal_id):
            store_all(db, [arrival for each in batch for arrival in (each.invocation, each.plan) if arrival])
            tally.add(batch)
        if not tally.counts["invoked"] + tally.counts["planned"]:
            raise ConflictError(f"Nothing was done, because no account can be relieved now: {tally}")
        counts = {name: tally.counts[name] for name in ("invoked", "planned", "left", "not_eligible")}
        return counts, AuditRow("calamity_relieved", relief.calamity, str(tally))


def _first_of(rows: list[Row]) -> str:
    return f"The first {_MOST_SHOWN}. The download has them all." if len(rows) == _MOST_SHOWN else ""


def _without_blanks(rows: list[Row]) -> list[Row]:
    hidden = ("eligible", "borrower_id", "district")
    names = (
        [name for name in rows[0] if name not in hidden and any(row[name] for row in rows)] if rows else []
    )
    return [{name: row[name] for name in names} for row in rows]
