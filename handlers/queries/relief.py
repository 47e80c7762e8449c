"""A calamity's accounts taken together: who is eligible, and what one pattern of plan does for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from events.codec.parsing import Received, stored_event
from events.errors import LoanlifeError, faults
from events.models import EVENT_TYPES, Event
from events.rows import Row, money
from events.values import Day, iso
from handlers.queries import scope
from handlers.queries.eligibility import calamity_from, known_framework, made_id
from handlers.queries.plan_preview import AFTER_A_PLAN, drawn, latest_terms
from handlers.queries.view import View
from lifecycle.engine.merging import advance_together
from lifecycle.planning.request import PlanRequest
from lifecycle.resolution.deviations import instalment_of
from lifecycle.resolution.eligibility import standing
from lifecycle.state import checkpoint
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import DECLINED, IMPLEMENTED, INVOKED
from lifecycle.state.records import OPEN
from projections.event_log import log, merged_ids, places
from projections.event_log.loader import resumed
from projections.reading import desk
from projections.storage.sql import batched

M = TypeVar("M", bound=BaseModel)

_BORROWERS_A_BATCH = 250
_COLUMNS = (
    "account_id borrower_id district eligible action reason unverified class_before class_after "
    "provision_before provision_after old_instalment new_instalment first_payment new_last_due"
)
_BLANK = dict.fromkeys(_COLUMNS.split())
_NO_PLAN = dict.fromkeys(("old_instalment", "new_instalment", "first_payment", "new_last_due"))
# What a pattern says of the loans, and not what it does for them.
_FACTS = ("old_rate", "crop_loss_percent")
# Why an event that the step function has tried is not sent with the rest.
_FLAGS = (
    "invocation_ineligible",
    "step_out_of_order",
    "plan_downgraded",
    "plan_incomplete",
    "plan_deviation",
)


@dataclass(frozen=True)
class Relief:
    """An invocation's fields, and a `pattern` with the keys of a plan's request, or none to invoke alone."""

    framework: str
    calamity: str
    occurred_on: str
    declared_on: str | None = None
    pattern: dict[str, Any] = field(default_factory=dict)
    invocation_extended: bool = False


class Outcome(NamedTuple):
    row: Row
    invocation: Received | None = None
    plan: Received | None = None


def outcomes(view: View, relief: Relief, account_ids: Sequence[str], prefix: str) -> Iterator[list[Outcome]]:
    """On the open day, a batch of borrowers at a time. `prefix` begins the id of each event."""
    db, trial = view.scoped_db, _Trial(view, relief, prefix)
    owners = desk.owners(db, scope.accounts_in_scope(db, view.actor, account_ids))
    if unknown := [name for name in account_ids if name not in owners]:
        yield [_left_out(name, "there is no such account in the book") for name in unknown]
    chosen: dict[str, list[str]] = {}
    for name, owner in sorted(owners.items()):
        chosen.setdefault(owner, []).append(name)
    done = len(unknown)
    for groups in batched(merged_ids.groups(db, sorted(chosen)), _BORROWERS_A_BATCH):
        found = list(trial.of_batch(groups, chosen, owners))
        yield found
        view.progress("Working through the accounts", done := done + len(found), len(account_ids))


def _valid(model: type[M], fields: Mapping[str, object]) -> M:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise LoanlifeError("; ".join(f"{key}: {why}" for key, why in faults(error))) from None


def _left_out(account_id: str, reason: str) -> Outcome:
    return Outcome(_BLANK | {"account_id": account_id, "eligible": False, "reason": reason})


class _Group(NamedTuple):
    """The ids that are one borrower: their state at the last closed day, and the open day's events."""

    saved: list[bytes]
    events: dict[str, list[Event]]


class _Trial:
    def __init__(self, view: View, relief: Relief, prefix: str) -> None:
        if not view.closed:
            raise LoanlifeError("No day is closed yet. Run `loanlife day-end DATE` first.")
        self.view, self.relief, self.prefix, self.day = view, relief, prefix, view.closed + 1
        self.rules = view.rulebook.on(self.day).frameworks[known_framework(view.rulebook, relief.framework)]
        dated = calamity_from(relief.occurred_on, relief.declared_on)
        self.calamity = dated._replace(extended=relief.invocation_extended)
        if self.rules.lacks_dates(self.calamity):
            raise LoanlifeError(f"declared_on: {relief.framework} counts from the declaration, so give it")
        given = {name: value for name, value in vars(relief).items() if value and name != "pattern"}
        self.invocation = {"type": "resolution_invoked", "date": iso(self.day), **given}
        self.request = _valid(PlanRequest, {**relief.pattern, "account_id": "each"})
        if relief.pattern and not any(value for name, value in relief.pattern.items() if name not in _FACTS):
            raise LoanlifeError(
                "moratorium: this plan gives no relief. Give some months, or no plan at all to invoke alone"
            )

    def of_batch(
        self, groups: Sequence[Sequence[str]], chosen: Mapping[str, list[str]], owners: Mapping[str, str]
    ) -> Iterator[Outcome]:
        view, db, names = self.view, self.view.scoped_db, [name for group in groups for name in group]
        runs = resumed(db, names, view.closed, view.rulebook, view.left_out)
        saved = {run.borrower.borrower_id: checkpoint.save(run.borrower) for run in runs}
        bodies = log.events_after(db, names, view.closed, self.day)
        accounts = [account for name in names for account in chosen.get(name, ())]
        where = places.on(db, self.day, accounts)
        notable = desk.notable_events(db, accounts, self.day) if self.relief.pattern else {}
        for ids in groups:
            theirs = {account: owners[account] for name in ids for account in chosen.get(name, ())}
            if not all(name in saved for name in ids):
                yield from (_left_out(name, "its borrower's events cannot be worked out") for name in theirs)
                continue
            events = {name: list(map(stored_event, bodies[name])) for name in ids}
            for outcome in self._of_borrower(_Group([saved[name] for name in ids], events), theirs, notable):
                name = outcome.row["account_id"]
                outcome.row.update(borrower_id=owners[name], district=str(where.get(name, "")))
                yield outcome

    def _stepped(
        self, group: _Group, events: Mapping[str, list[Event]]
    ) -> dict[str, tuple[Borrower, Account]]:
        """Each account at the end of the open day, with its borrower."""
        borrowers = [each for each in map(checkpoint.restore, group.saved) if each]
        steps = advance_together(borrowers, list(events.values()), self.day, self.view.rulebook)
        return {name: (each, account) for each, _ in steps for name, account in each.accounts.items()}

    def _of_borrower(
        self, group: _Group, owners: Mapping[str, str], notable: Mapping[str, list[Event]]
    ) -> list[Outcome]:
        before = self._stepped(group, group.events)
        found = {
            name: self._judged(*before[name]) if name in before else _left_out(name, "it has not opened yet")
            for name in owners
        }
        if self.relief.pattern:
            earlier = {
                name: [each for each in theirs if each.type not in AFTER_A_PLAN]
                for name, theirs in group.events.items()
            }
            unpaid = before if earlier == group.events else self._stepped(group, earlier)
            for name, outcome in found.items():
                if outcome.row["eligible"]:
                    found[name] = self._planned(outcome, unpaid[name][0], notable.get(name, []), owners[name])
        # Without one account's plan, another of the borrower's may fare differently.
        while self._drop_what_fails(group, owners, found):
            pass
        return list(found.values())

    def _judged(self, borrower: Borrower, account: Account) -> Outcome:
        name, framework = account.account_id, self.relief.framework
        row = _BLANK | {"account_id": name, "eligible": True, **_figures(account, "before")}
        row |= _figures(account, "after")
        case, occurred_on = account.case, self.calamity.occurred_on
        same = case and case.framework == framework and case.calamity.occurred_on in (None, occurred_on)
        if same and account.resolution == INVOKED and account.status == OPEN:
            return Outcome(row | {"reason": None if self.relief.pattern else "it is already invoked"})
        reasons, gaps = standing(borrower, account, framework, self.rules, self.day, self.calamity)
        if same and account.resolution == DECLINED and case and case.started_on >= (occurred_on or 0):
            reasons.append("its request was declined, so it can be invoked only by itself")
        if any(plan.implemented_on >= (occurred_on or 0) for plan in account.plans):
            reasons = ["it has had a plan since the calamity"]
        if reasons:
            return Outcome(row | {"eligible": False, "reason": "; ".join(reasons)})
        invocation = self._event("invoke", name, self.invocation)
        return Outcome(row | {"unverified": "; ".join(gaps) or None}, invocation)

    def _event(self, step: str, account_id: str, fields: Mapping[str, object]) -> Received:
        """Made here, so it is spared the search for unknown fields."""
        whole = {**fields, "event_id": made_id(f"{self.prefix}-{step}", account_id), "account_id": account_id}
        return Received(
            "a calamity", 1, _valid(EVENT_TYPES[str(fields["type"])], whole), to_json(whole).decode()
        )

    def _planned(self, outcome: Outcome, borrower: Borrower, events: list[Event], owner: str) -> Outcome:
        name = outcome.row["account_id"]
        try:
            # The pattern's rate is only for a loan that has none on record.
            terms = latest_terms({owner: events})
            own = {"old_rate": None} if name in terms else {}
            request = self.request.model_copy(update={"account_id": name, **own})
            draft, fields = drawn(request, borrower, terms, self.day)
            if draft.transferred_paise or borrower.accounts[name].revolves:
                raise LoanlifeError("a revolving limit needs a plan of its own")
            plan = self._event(
                "plan", name, {"event_id": None, **fields}
            )  # the id leads, as in a single plan
        except LoanlifeError as error:
            return outcome._replace(row=outcome.row | {"reason": f"No plan: {error}"})
        first = next(due for due in draft.dues if due.principal_paise)
        figures = {
            "old_instalment": money(instalment_of(borrower.accounts[name])),
            "new_instalment": money(first.total_paise),
            "first_payment": fields["first_payment_on"],
            "new_last_due": iso(draft.dues[-1].day),
        }
        return Outcome(outcome.row | figures, outcome.invocation, plan)

    def _drop_what_fails(self, group: _Group, owners: Mapping[str, str], found: dict[str, Outcome]) -> bool:
        """Tries the events, and notes their effect. True where some had to be dropped."""
        events = {name: list(theirs) for name, theirs in group.events.items()}
        for name, (_, *arrivals) in found.items():
            events[owners[name]] += [each.event for each in arrivals if isinstance(each, Received)]
        acted = any(each.invocation or each.plan for each in found.values())
        after, dropped = self._stepped(group, events) if acted else {}, False
        for name, (row, invocation, plan) in found.items():
            if name not in after:
                row["action"] = None
                continue
            account = after[name][1]
            said = " ".join(flag.message for kind, flag in account.flags.items() if kind in _FLAGS)
            if plan and (account.resolution != IMPLEMENTED or "plan_deviation" in account.flags):
                found[name], dropped = (
                    Outcome(row | _NO_PLAN | {"reason": f"No plan: {said}"}, invocation),
                    True,
                )
            elif invocation and not plan and account.resolution != INVOKED:
                found[name], dropped = Outcome(row | {"eligible": False, "reason": said}), True
            else:
                done = "_and_".join(word for word, each in (("invoke", invocation), ("plan", plan)) if each)
                row.update(_figures(account, "after"), action=done or None)
        return dropped


def _figures(account: Account, when: str) -> Row:
    paise = account.position.provision_paise if account.position else 0
    return {f"class_{when}": account.asset_class, f"provision_{when}": money(paise)}


def last_day_to_implement(view: View, relief: Relief, invoked_on: Day) -> Day | None:
    rules = view.rulebook.on(invoked_on).frameworks.get(relief.framework)
    calamity = calamity_from(relief.occurred_on, relief.declared_on)
    return rules.last_day_to_implement(invoked_on, calamity) if rules else None
