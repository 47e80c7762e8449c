"""The form for each thing that an officer records. The models give the types, and these the words."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from events.models import EVENT_TYPES
from handlers.commands.acts import ImplementPlan, RecordEvent, described
from handlers.queries import effects
from handlers.queries.view import View
from handlers.web import wording
from handlers.web.forms import YES_OR_NO, Field, fields_of
from lifecycle.planning.request import PlanRequest
from lifecycle.rules.processes import Process

PLAN = "plan"
REASON = Field("reason", "Reason", required=True, hint="The checker reads this")
# Done to one account only, so a borrower's page does not offer them.
FOR_A_BORROWER_TOO = ("resolution_requested", "resolution_declined", "resolution_invoked", "recovery_step")

CALAMITY = {
    "calamity": "Name of the calamity",
    "occurred_on": "It occurred on",
    "declared_on": "It was declared on",
    "invocation_extended": "RBI has extended the time to invoke",
}
PATTERN = {
    "moratorium": "Moratorium|Months with nothing to pay",
    "principal_holiday": "Interest only|Months, after the moratorium",
    "extend": "Longer tenor|Months; by default those of the holidays",
}
CROP_LOSS = {"crop_loss_percent": "Crop loss, %|For a crop loan, where it sets the longest term"}
_OF_AN_EVENT: dict[str, Mapping[str, str]] = {
    "resolution_requested": {"framework": ""},
    "resolution_declined": {"framework": ""},
    "resolution_invoked": {"framework": "", "agreed_by": "Lenders who agreed|Where there are several"},
    "lapse_closed": {},
    "recovery_step": {
        "step": "",
        "reference": "Reference|Tells apart two cases of one process",
        "amount": "Amount|Such as a reserve price or a bid",
        "until": "Extended until|For a step that extends a clock",
        "note": "",
    },
    "settlement_agreed": {
        "amount": "",
        "pay_by": "To be paid by",
        "payments": "Or in instalments|A date and an amount on each line",
        "instalment_interest": "Interest within the instalments",
        "approved_by": "Sanctioned by",
    },
    "security_valued": {
        "value": "Realisable value",
        "kind": "Kind of security|Leave it for all the security",
        "assessed": "Accepted at an inspection",
    },
    "written_off": {"amount": "Amount|Leave it for the whole debt", "technical": "Technical write-off"},
    "fraud_reported": {},
    "reversal": {"reverses": "Event to reverse"},
}
_OF_A_SETTLEMENT = {
    "discount_rate": "Discount rate, %",
    "security_value": "",
    "realisation_costs": "",
    "realisation_months": "Months to realise the security",
    "agency_informed_on": "Investigating agency informed on",
    "director_interest": "A director has an interest",
    "rbi_approved": "RBI has approved",
    "criminal_case_continues": "The criminal case continues",
    "legal_action_filed": "Legal action is filed",
}
_OF_A_PLAN: dict[str, Mapping[str, str]] = {
    "": {"on": "Date", **PATTERN, "rate": "New rate, %|By default the old"},
    "Other terms": {
        "instalments": "Number of instalments|In place of a longer tenor",
        "instalment": "Or the instalment",
        "step_up": "Step up by, %",
        "step_up_every": "After every|Instalments; by default 12",
        "frequency": "Frequency|By default the loan's",
        "method": "Method|By default the loan's",
        "old_rate": "Old rate, %|Where the book has no terms",
        "merge": "Accounts to merge into it",
        "framework": "Framework|One that needs no invocation",
        "occurred_on": "Its calamity occurred on",
        **CROP_LOSS,
        "additional_finance": "",
        "additional_term_loan": "The additional finance is a term loan",
    },
    "Loans carved out of the debt": {
        "funded_interest.months": "Funded interest: months",
        "funded_interest.holiday": "Funded interest: holiday",
        "funded_interest.rate": "Funded interest: rate, %",
        "working_capital_loan.amount": "Working capital loan",
        "working_capital_loan.months": "Working capital loan: months",
        "working_capital_loan.holiday": "Working capital loan: holiday",
        "working_capital_loan.rate": "Working capital loan: rate, %",
    },
    "Appraisal": {
        f"appraisal.{name}": "DSCR of each year|With commas between" if name == "dscr_by_year" else ""
        for name in type(PlanRequest.model_fields["appraisal"].default).model_fields
    },
}
_ACCEPTS = Field("accepts_downgrade", "Go ahead even if it is a downgrade", "flag")


def fields_for(view: View, act: str, account_id: str | None, process: Process | None) -> list[Field]:
    rules = view.rulebook.on(view.closed + 1)
    choices = {
        "framework": {name: f"{name}: {each.title}" for name, each in sorted(rules.frameworks.items())}
    }
    if act == PLAN:
        fields = [
            each for group, labels in _OF_A_PLAN.items() for each in fields_of(PlanRequest, labels, group)
        ]
        fields[0] = fields[0]._replace(required=True)
        return [*_with_choices(fields, choices), _ACCEPTS, REASON]
    model = EVENT_TYPES[act]
    fields = list(fields_of(model, {"date": "", **_OF_AN_EVENT[act]}))
    if act in ("resolution_requested", "resolution_invoked"):
        fields += fields_of(model, CALAMITY, "After a calamity")
    elif act == "settlement_agreed":
        fields = [each._replace(holds="payments") if each.name == "payments" else each for each in fields]
        fields += fields_of(model, _OF_A_SETTLEMENT, "What the policy tests")
        choices["approved_by"] = _in_words(sorted(rules.recovery.settlement.authority_names()))
    elif act == "reversal":
        choices["reverses"] = {
            each.event_id: described(each) for each in effects.reversible(view, account_id or "")
        }
    elif process:
        depths = process.depths()
        choices["step"] = _in_words(sorted(depths, key=lambda name: (depths[name], name)))
        fields += _facts(process)
    return [*_with_choices(fields, choices), REASON]


def _in_words(names: Iterable[str]) -> dict[str, str]:
    return {name: wording.label(name) for name in names}


def _with_choices(fields: Iterable[Field], choices: Mapping[str, Mapping[str, str]]) -> Iterator[Field]:
    for each in fields:
        yield each._replace(holds="choice", choices=choices[each.name]) if each.name in choices else each


def _facts(process: Process) -> Iterator[Field]:
    numbers = {check.fact for _, check in process.checks() if check.equals is None}
    for name, words in process.facts.items():
        holds, choices = ("number", {}) if name in numbers else ("choice", YES_OR_NO)
        yield Field(f"facts.{name}", words, holds, choices=choices, group="What the book cannot know")


def command_for(act: str, about: Mapping[str, str], values: Mapping[str, Any]) -> RecordEvent | ImplementPlan:
    """`about` is the account or borrower, and a recovery step's process."""
    given = {name: value for name, value in values.items() if name not in (REASON.name, _ACCEPTS.name)}
    if act == PLAN:
        return ImplementPlan({**about, **given}, _ACCEPTS.name in values)
    its_reason = {"reason": values[REASON.name]} if act == "lapse_closed" else {}
    return RecordEvent({"type": act, **about, **given, **its_reason})


def values_of(command: RecordEvent | ImplementPlan) -> tuple[str, dict[str, Any]]:
    """The reverse of `command_for`."""
    if isinstance(command, ImplementPlan):
        return PLAN, command.request | {_ACCEPTS.name: command.accepts_downgrade}
    return command.fields["type"], command.fields
