"""Proposals and overrides as one queue. An override's record is in the log, and it is never amended."""

from collections.abc import Iterator
from heapq import merge
from operator import itemgetter

from events.errors import NotFoundError, shown
from events.models.overrides import OverrideApproved
from events.rows import Row
from events.values import iso
from handlers.queries import effects, people, proposals
from handlers.queries.proposals import Section
from handlers.queries.view import View
from lifecycle.state.machines import PROPOSED
from projections.operations.proposals import APPROVED, REJECTED, WAITING, WITHDRAWN

OVERRIDE = "override"


def is_an_override(proposal_id: str) -> bool:
    return proposal_id.startswith("OV")


def _as_a_proposal(row: Row) -> Row:
    state = APPROVED if row["checker"] else WAITING if row["state"] == PROPOSED else row["state"]
    if state == REJECTED and row["ended_by"].casefold() == row["maker"].casefold():
        state = WITHDRAWN
    return {
        "proposal_id": row["override_id"],
        "version": 1,
        "state": state,
        "kind": OVERRIDE,
        "title": f"Override the class: {row['account_id']}",
        "subject": row["account_id"],
        **{name: row[name] for name in ("reason", "maker", "proposed_at", "decided_at")},
        "decided_by": row["checker"] or row["ended_by"],
        "outcome": f"In force from {row['from']}." if row["checker"] else row["ended_because"],
        OVERRIDE: row,
    }


def waiting(view: View) -> list[Row]:
    """Oldest first."""
    overrides = map(_as_a_proposal, people.overrides(view, PROPOSED))
    return sorted([*proposals.waiting(view), *overrides], key=itemgetter("proposed_at"))


def decided(view: View) -> Iterator[Row]:
    """Latest first."""

    def when(row: Row) -> str:
        return str(row["decided_at"] or row["proposed_at"])

    overrides = [row for row in map(_as_a_proposal, people.overrides(view)) if row["state"] != WAITING]
    return merge(proposals.decided(view), sorted(overrides, key=when, reverse=True), key=when, reverse=True)


def entry(view: View, proposal_id: str) -> Row:
    if not is_an_override(proposal_id):
        return proposals.proposal(view, proposal_id)
    for row in people.overrides(view):
        if row["override_id"] == proposal_id:
            return _as_a_proposal(row)
    raise NotFoundError(f"There is no override {shown(proposal_id)}.")


def effect_of_override(view: View, row: Row) -> list[Section]:
    terms = {name: row[name] for name in ("account_id", "asset_class", "until")}
    fields = {name: row[name] for name in ("override_id", "reason", "maker")} | terms
    fields |= {"event_id": "trial", "type": "override_approved", "date": iso(view.closed + 1)}
    event = OverrideApproved.model_validate(fields | {"checker": "its checker"})
    asked = Section("What is asked", [terms | {"system_class": row["system_class"]}], is_a_record=True)
    return [asked, *effects.effect_of(view, [event])]
