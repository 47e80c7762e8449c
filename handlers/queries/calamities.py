"""Choosing the accounts that a calamity struck, and how far their relief has come."""

import json
from collections.abc import Iterator, Sequence

from events.errors import LoanlifeError, NotFoundError, shown
from events.rows import Row
from events.values import NEVER, Day, iso_or_none
from handlers.queries import proposals, scope
from handlers.queries.relief import Relief, last_day_to_implement
from handlers.queries.view import View
from lifecycle.rules.frameworks import Framework
from lifecycle.state.machines import INVOKED, LAPSED
from lifecycle.state.records import OPEN
from projections.event_log import places
from projections.event_log.places import Place
from projections.operations import account_lists
from projections.operations.proposals import APPROVED
from projections.reading import desk

KIND = "calamity"
_DAYS_SHOWN_AFTER = 30


def frameworks(view: View) -> dict[str, str]:
    """The title of each that is for calamities, the one in force first."""
    day = view.closed + 1
    found = view.rulebook.on(day).frameworks.items()
    theirs = [(name, each) for name, each in found if each.offered and _is_for_calamities(each)]
    theirs.sort(key=lambda pair: not _is_in_force(pair[1], day))
    return {name: each.title for name, each in theirs}


def _is_for_calamities(rules: Framework) -> bool:
    return rules.counts_from_calamity or rules.counts_from_declaration


def _is_in_force(rules: Framework, day: Day) -> bool:
    return (rules.opens_on or 0) <= day < (rules.closed_from or rules.superseded_on or NEVER)


def _key(text: object) -> str:
    return " ".join(str(text).casefold().replace(",", " , ").split())


def districts(view: View) -> list[str]:
    """Each once, however it is capitalised, with its state where that is known."""
    named = places.named(view.scoped_db, view.branches)
    placed = {_key(each.district) for each in named if each.state}
    kept = (each for each in named if each.state or _key(each.district) not in placed)
    return sorted({_key(each): str(each) for each in kept}.values(), key=_key)


def in_districts(view: View, chosen: Sequence[str]) -> list[str]:
    """The open accounts there. An account whose state is not on record is taken by its district alone."""
    db, named = view.scoped_db, places.named(view.scoped_db, view.branches)
    wanted = [_place(text, named) for text in chosen]
    spellings = {each.district for each in named if _key(each.district) in {one.district for one in wanted}}
    candidates = scope.accounts_in_scope(db, view.actor, places.ever_in(db, spellings))
    there = [
        name
        for name, (district, state) in places.on(db, view.closed + 1, candidates).items()
        if any(_key(district) == one.district and _key(state) in ("", one.state) for one in wanted)
    ]
    held = desk.positions_of(db, there, view.closed)
    return sorted(name for name in there if name not in held or held[name].status == OPEN)


def _place(text: str, named: list[Place]) -> Place:
    """A misspelt district is refused, because its borrowers would otherwise miss the window unseen."""
    found = {each for each in named if _key(text) in (_key(each), _key(each.district))}
    if not found:
        raise LoanlifeError(f"district: no account is in {shown(text)}")
    if len(states := {_key(each.state): str(each) for each in found if each.state}) > 1:
        raise LoanlifeError(f"district: {shown(text)} may be {' or '.join(sorted(states.values()))}")
    return Place(_key(min(found).district), next(iter(states), ""))


def place_of(view: View, day: Day, account_id: str) -> str:
    return str(places.on(view.db_of_accounts(account_id, day=day), day, [account_id]).get(account_id, ""))


def listed(view: View, digest: str) -> tuple[str, list[str]]:
    """An uploaded list's name and accounts."""
    if (found := account_lists.kept(view.scoped_db, digest)) is None:
        raise NotFoundError("That list of accounts is not in the book. Upload it again.")
    return found


def under_way(view: View) -> Iterator[Row]:
    """Each calamity invoked in bulk, until a month after its last day. It counts the open day's events."""
    gathered: dict[tuple[str, ...], tuple[str, Relief, list[str]]] = {}
    for row in [row for row in proposals.decided(view, KIND) if row["state"] == APPROVED]:
        name = row["proposal_id"]
        relief = Relief(**json.loads(proposals.proposal(view, name)["body"])["relief"])
        key = relief.framework, relief.calamity, relief.occurred_on
        gathered.setdefault(key, (name, relief, []))[2].append(name)
    for latest, relief, names in gathered.values():
        invoked: dict[str, Day] = {}
        if _is_current(view, relief, view.closed + 1):
            for name in names:
                invoked |= desk.named_like(view.scoped_db, f"{proposals.EVENT_PREFIX}{name}-")
        if invoked and _is_current(view, relief, first := min(invoked.values())):
            last_day = last_day_to_implement(view, relief, first)
            yield {
                "proposal_id": latest,
                "calamity": relief.calamity,
                "framework": relief.framework,
                "due_on": iso_or_none(last_day),
                "days_left": last_day and last_day - view.closed,
                **_counts(view, invoked),
            }


def _is_current(view: View, relief: Relief, invoked_on: Day) -> bool:
    return (last_day_to_implement(view, relief, invoked_on) or invoked_on) + _DAYS_SHOWN_AFTER >= view.closed


def _counts(view: View, invoked: dict[str, Day]) -> Row:
    db = view.scoped_db
    held = desk.positions_of(db, list(invoked), view.closed)
    planned = {
        name for name, kind in desk.recorded_after(db, invoked, view.closed) if kind == "plan_implemented"
    }
    left = [
        name
        for name, day in invoked.items()
        if name not in planned
        and (
            day > view.closed
            or (name in held and held[name].status == OPEN and held[name].resolution in (INVOKED, LAPSED))
        )
    ]
    return {"invoked": len(invoked), "settled": len(invoked) - len(left), "left": len(left)}
