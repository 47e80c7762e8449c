"""Trying a plan on a borrower. It goes through the step function, so the preview is what will happen."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from events.codec.parsing import stored_event
from events.errors import LoanlifeError, NotFoundError, faults, shown
from events.models import EVENT_TYPES, Event
from events.models.base import Scheduled, Terms
from events.rows import Row, money
from events.values import Day, decimal_text, iso, iso_or_none, rate_text
from handlers.queries.eligibility import known_framework, made_id
from handlers.queries.view import View
from lifecycle.arithmetic import add_months
from lifecycle.planning.appraisal import FAILED, NOT_GIVEN, PASSED, Check, authority, judged, lenders_checks
from lifecycle.planning.draft import Draft, draw_up, old_dues_of, total_of
from lifecycle.planning.request import PlanRequest
from lifecycle.resolution.deviations import instalment_of
from lifecycle.resolution.lenders import aggregate_exposure
from lifecycle.rules.rulebook import Rulebook
from lifecycle.servicing.profiles import book_exposure
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import INVOKED, RESTRUCTURED
from lifecycle.state.records import OPEN, Fact
from projections.event_log import log, merged_ids, routing
from projections.event_log.loader import from_events

AFTER_A_PLAN = ("waiver", "repayment", "prepayment", "payoff", "refund", "written_off", "account_closed")
INCOMPLETE = "incomplete"


@dataclass
class Proposal:
    summary: Row
    checks: list[Row]
    schedule: list[Row]
    events: list[dict[str, Any]]

    def objection(self, accept_downgrade: bool) -> str | None:
        """Why it should not be written as it stands."""
        if self.summary["outcome"] == INCOMPLETE:
            return f"the plan is incomplete. {self.summary['reason']}"
        if self.summary["outcome"] == RESTRUCTURED and not accept_downgrade:
            return f"{self.summary['reason']} To write it even so, add --accept-downgrade."
        if self.summary["deviations"] and not self.summary["approved_by"]:
            unmet = (row for row in self.checks if row["result"] != PASSED and row["whose"] != "regulator")
            named = "; ".join(f"{row['check']} {row['result']} ({row['detail']})" for row in unmet)
            return f"{named}. A deviation needs --approved-by NAME."
        return None


def propose(view: View, fields: Mapping[str, object]) -> Proposal:
    """Nothing is stored. `Proposal.events` implement the plan when they are ingested."""
    try:
        request = PlanRequest.model_validate(fields)
    except ValidationError as error:
        raise LoanlifeError("; ".join(f"{key}: {reason}" for key, reason in faults(error)[:5])) from None
    db, rulebook = view.db_of_accounts(request.account_id, *request.merge), view.rulebook
    open_day = view.days(live=True)
    if (owner := routing.borrower_of(db, request.account_id)) is None:
        raise NotFoundError(f"There is no account {shown(request.account_id)} in the book.")
    if not (day := request.on or max(open_day, default=0)):
        raise LoanlifeError("No day is closed yet: give the plan's date with --on.")
    (group,) = merged_ids.groups(db, [owner])
    bodies = log.events_of(db, group, day, since_checkpoint=False)
    if request.framework:
        known_framework(rulebook, request.framework)
    events = {name: list(map(stored_event, bodies[name])) for name in group}
    earlier = {
        name: [event for event in theirs if event.date < day or event.type not in AFTER_A_PLAN]
        for name, theirs in events.items()
    }
    borrower, _ = _run(earlier, owner, day, rulebook)
    draft, plan = drawn(request, borrower, latest_terms(events), day)
    sent = list(_events(plan, draft, borrower.accounts[request.account_id], owner, day))
    events[owner] += [EVENT_TYPES[each["type"]].model_validate(each) for each in sent]
    after, facts = _run(events, owner, day, rulebook)
    fact = next(each for each in facts if json.loads(each.details).get("event_id") == sent[0]["event_id"])
    return _Comparison(request, draft, borrower, after, fact, rulebook).proposal(sent)


def drawn(
    request: PlanRequest, borrower: Borrower, terms: Mapping[str, Terms], day: Day
) -> tuple[Draft, dict[str, Any]]:
    """The plan, and its event without an id. `borrower` is before the day's receipts."""
    accounts = [_open_account(borrower, name, day) for name in (request.account_id, *request.merge)]
    draft = draw_up(request, accounts, terms, day)
    return draft, _plan_event(request, draft, accounts[0], day)


def _run(
    events: Mapping[str, list[Event]], owner: str, day: Day, rulebook: Rulebook
) -> tuple[Borrower, list[Fact]]:
    runs = from_events(events, day, rulebook)
    found = {run.borrower.borrower_id: run.borrower for run in runs}
    facts = [fact for run in runs for fact in run.history.facts if fact.day == day]
    return found[found[owner].merged_into or owner], facts


def _open_account(borrower: Borrower, name: str, day: Day) -> Account:
    account = borrower.accounts.get(name)
    if account is None or account.status != OPEN:
        raise LoanlifeError(f"{shown(name)} is not an open account of {borrower.borrower_id} on {iso(day)}.")
    if account.plans and account.plans[-1].implemented_on == day:
        raise LoanlifeError(f"{name} already has a plan dated {iso(day)}. Reverse that event to replace it.")
    return account


def latest_terms(events: Mapping[str, list[Event]]) -> dict[str, Terms]:
    """A listed schedule states no rate, so after one the rate must be given."""
    terms: dict[str, Terms] = {}
    for event in sorted(
        (event for theirs in events.values() for event in theirs), key=lambda each: each.date
    ):
        if isinstance(event, Scheduled) and event.terms:
            terms[event.subject[1]] = event.terms
        elif isinstance(event, Scheduled) and event.schedule:
            terms.pop(event.subject[1], None)
    return terms


def _plan_event(request: PlanRequest, draft: Draft, account: Account, day: Day) -> dict[str, Any]:
    loss = request.crop_loss_percent if account.facility == "crop_loan" else None
    optional = {
        "framework": request.framework,
        "occurred_on": iso_or_none(request.occurred_on),
        "crop_loss_percent": None if loss is None else rate_text(loss),
        "merges": list(request.merge),
        "transferred": draft.transferred_paise and decimal_text(draft.transferred_paise),
        "approved_by": request.approved_by,
    }
    return {
        "type": "plan_implemented",
        "date": iso(day),
        "account_id": account.account_id,
        **{name: value for name, value in optional.items() if value},
        "first_payment_on": iso(draft.first_payment_on),
        "discount_rate": rate_text(draft.old_rate),
        "schedule": [
            {
                "date": iso(due.day),
                "principal": decimal_text(due.principal_paise),
                "interest": decimal_text(due.interest_paise),
            }
            for due in draft.dues
        ],
    }


def _events(
    plan: dict[str, Any], draft: Draft, account: Account, owner: str, day: Day
) -> Iterator[dict[str, Any]]:
    event_id = made_id("plan", json.dumps(plan))
    yield {"event_id": event_id, **plan}
    if draft.transferred_paise:
        carved = sum(due.principal_paise for due in draft.dues)
        yield {
            "event_id": f"{event_id}-limit",
            "type": "account_opened",
            "date": iso(day),
            "account_id": f"{account.account_id}-R",
            "borrower_id": owner,
            "principal": decimal_text(draft.transferred_paise),
            "limit": decimal_text(max(draft.transferred_paise, (account.limit_paise or 0) - carved)),
            "sanctioned_on": iso(account.sanctioned_on),
            **{
                name: getattr(account, name)
                for name in ("facility", "sector", "purpose", "branch", "product")
            },
        }


class _Comparison:
    """The borrower without the plan and with it, at the end of the plan's day."""

    def __init__(
        self,
        request: PlanRequest,
        draft: Draft,
        before: Borrower,
        after: Borrower,
        fact: Fact,
        rulebook: Rulebook,
    ) -> None:
        self.request, self.draft, self.before, self.day = request, draft, before, fact.day
        self.old = [before.accounts[name] for name in (request.account_id, *request.merge)]
        self.old_dues = old_dues_of(self.old)
        self.new = after.accounts[request.account_id]
        self.rules, self.details = rulebook.on(fact.day), json.loads(fact.details)
        self.complete = fact.kind == "plan"
        case = self.old[0].case if self.old[0].resolution == INVOKED else None
        self.framework = request.framework or (case.framework if case else None)
        self.limits = self.rules.limits_for(self.framework, self.new.sector)

    def proposal(self, events: list[dict[str, Any]]) -> Proposal:
        checks = [*self._regulators_checks(), *self._lenders_checks()]
        rows = [{"whose": c.whose, "check": c.name, "result": c.result, "detail": c.detail} for c in checks]
        deviations = sum(check.result != PASSED and check.whose != "regulator" for check in checks)
        return Proposal(self._summary(deviations), rows, list(self._schedule()), events)

    def _regulators_checks(self) -> Iterator[Check]:
        for missing in self.details.get("missing", ()):
            yield Check("regulator", "complete", NOT_GIVEN, missing)
        for fault in self.details.get("faults", ()):
            yield Check("regulator", "framework", FAILED, fault)
        if not (self.complete and self.framework):
            return
        plan, rules = self.new.plans[-1], self.rules.frameworks[self.framework]
        if plan.framework:
            yield Check("regulator", "framework", PASSED, f"eligible and in time under {plan.framework}")
        for name, day, start, months in (
            ("extension", self.draft.dues[-1].day, plan.maturity_before, rules.extension_cap_months),
            ("moratorium", plan.first_payment_on, plan.moratorium_from, rules.moratorium_cap_months),
        ):
            if months is not None and start is None:
                yield Check("regulator", name, NOT_GIVEN, "the old last due date is not in the book")
            elif months is not None and start and day <= (latest := add_months(start, months)):
                yield Check("regulator", name, PASSED, f"to {iso(day)}; at the latest {iso(latest)}")
        if gap := self.new.flags.get("plan_unverified"):
            yield Check("regulator", "on record", NOT_GIVEN, gap.message)

    def _lenders_checks(self) -> Iterator[Check]:
        broken = self.details.get("deviations", ())
        yield from (Check("lender", "schedule", FAILED, text) for text in broken)
        tested = self.complete and self.details["framework"] == self.framework
        if tested and not broken and any(limits.bounds_the_schedule for limits in self.limits):
            yield judged(
                "lender", "schedule", True, "the holidays, instalment and extension are within the limits"
            )
        ours, aggregate = book_exposure(self.before), aggregate_exposure(self.before, self.day)
        for limits in self.limits:
            yield from lenders_checks(self.request, limits, ours, aggregate)

    def _summary(self, deviations: int) -> Row:
        draft, new, dues, old_dues = self.draft, self.new, self.draft.dues, self.old_dues
        waits = [
            each.recompense_after_months for each in self.limits if each.recompense_after_months is not None
        ]
        alert = new.flags.get("plan_downgraded" if self.complete else "plan_incomplete")
        outcome = new.resolution if self.complete else INCOMPLETE
        return {
            "account_id": new.account_id,
            "date": iso(self.day),
            "outcome": outcome,
            "framework": self.details.get("framework"),
            "reason": alert.message if alert and outcome in (RESTRUCTURED, INCOMPLETE) else None,
            "class_before": self.old[0].asset_class,
            "class_after": new.asset_class,
            "principal": money(draft.principal_paise),
            "interest_capitalised": money(draft.capitalised_paise),
            "left_on_the_limit": money(draft.transferred_paise) if draft.transferred_paise else None,
            "residual_debt": money(draft.principal_paise + draft.capitalised_paise),
            "old_rate": rate_text(draft.old_rate),
            "new_rate": rate_text(draft.rate),
            "old_instalment": money(sum(map(instalment_of, self.old))) if old_dues else None,
            "new_instalment": money(next(due.total_paise for due in dues if due.principal_paise)),
            "first_payment": iso(draft.first_payment_on),
            "old_last_due": iso(old_dues[-1].day) if old_dues else None,
            "new_last_due": iso(dues[-1].day),
            "old_total": money(total_of(old_dues)) if old_dues else None,
            "new_total": money(total_of(dues)),
            "extra_cost": None if old_dues is None else money(total_of(dues) - total_of(old_dues)),
            "sacrifice": money(draft.sacrifice_paise),
            "recompense": money(draft.recompense_paise),
            "recompense_from": iso(add_months(self.day, max(waits)))
            if waits and draft.recompense_paise
            else None,
            "provision_before": money(_provision(self.old)),
            "provision_after": money(_provision([new])),
            "deviations": deviations,
            "sanctioning_authority": authority(
                self.limits, book_exposure(self.before) + self.request.additional_finance
            ),
            "approved_by": self.request.approved_by or None,
        }

    def _schedule(self) -> Iterator[Row]:
        draft = self.draft
        old = {due.day: due for due in self.old_dues or ()}
        new = {due.day: due for due in draft.dues}
        parts = {name: {due.day: due for due in dues} for name, dues in draft.facilities.items()}
        balance = sum(due.principal_paise for due in new.values())
        for day in sorted(old.keys() | new.keys()):
            was, now = old.get(day), new.get(day)
            balance -= now.principal_paise if now else 0
            row: Row = {"date": iso(day)}
            for side, due in (("old", was), ("new", now)):
                row[f"{side}_principal"] = due and money(due.principal_paise)
                row[f"{side}_interest"] = due and money(due.interest_paise)
                row[f"{side}_instalment"] = due and money(due.total_paise)
            for name, part in parts.items() if len(parts) > 1 else ():
                row["of_which_" + name.replace("-", "_").replace(" ", "_")] = (
                    due := part.get(day)
                ) and money(due.total_paise)
            yield row | {"new_balance": now and money(balance)}


def _provision(accounts: Sequence[Account]) -> int:
    return sum(account.position.provision_paise for account in accounts if account.position)
