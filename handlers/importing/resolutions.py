"""A resolution that was already running when its account came into the book on a tape."""

from events.errors import FieldError
from events.values import Day, decimal_text, iso, to_day
from handlers.importing.rows import Entry, Fields
from lifecycle.arithmetic import add_months
from lifecycle.rules.rulebook import Rulebook

_STEPS = {"requested_on": "resolution_requested", "invoked_on": "resolution_invoked"}


def steps_of(entry: Entry, rulebook: Rulebook) -> list[Fields]:
    """Each on its own date."""
    fields = entry.fields
    dated = [name for name in (*_STEPS, "implemented_on") if name in fields]
    if not dated:
        if "framework" in fields and fields["framework"] in rulebook.on(fields["as_of"]).frameworks:
            entry.remarks.append("A framework with no date of request, invocation or plan is not carried")
        return []
    if "framework" not in fields:
        if dated != ["implemented_on"]:
            raise FieldError("framework", "is required for a resolution that is requested or invoked")
        if "carried_npa_date" not in fields:
            entry.remarks.append(
                "A performing account's restructuring is not carried, as it names no framework"
            )
            return []
        return [_plan(entry)]
    named = {name: fields[name] for name in ("framework", "occurred_on", "declared_on") if name in fields}
    steps = [{"type": kind, "date": fields[name], **named} for name, kind in _STEPS.items() if name in fields]
    if "implemented_on" in fields:
        rules = rulebook.on(fields["as_of"]).frameworks.get(fields["framework"])
        if rules and rules.needs_invocation and "invoked_on" not in fields:
            raise FieldError("invoked_on", f"is required for a plan under {fields['framework']}")
        steps.append(_plan(entry) | named)
    return steps


def _plan(entry: Entry) -> Fields:
    """A tape gives the DPD, so all that the plan's dues must hold is the debt and the first payment."""
    fields = entry.fields
    if "residual_debt" not in fields:
        entry.remarks.append("A plan with no residual debt takes the tape's balance as that")
    if "first_payment_on" not in fields:
        entry.remarks.append("A plan with no first payment date takes it as a month after implementation")
    first = fields.get("first_payment_on") or iso(add_months(to_day(fields["implemented_on"]), 1))
    due = {"date": first, "principal": decimal_text(fields.get("residual_debt") or fields["outstanding"])}
    return {"type": "plan_implemented", "date": fields["implemented_on"], "schedule": [due]}


def what_it_implies(entry: Entry, fields: Fields, rulebook: Rulebook) -> Fields:
    """The lender found the account eligible. What the tape does not say must not count against it."""
    rules = rulebook.on(fields["as_of"]).frameworks.get(fields.get("framework", ""))
    implied: Fields = {}
    if rules and rules.standard_on and "sanctioned_on" not in fields:
        implied["sanctioned_on"] = iso(rules.standard_on)
        entry.remarks.append("A loan under a framework, with no sanction date, is taken as old enough for it")
    if rules and rules.borrower_kinds and "individual" not in rules.borrower_kinds and "kind" not in fields:
        implied["kind"] = rules.borrower_kinds[0]
        entry.remarks.append(
            f"A borrower under {fields['framework']}, of no stated kind, is taken as {implied['kind']}"
        )
    if rules and "implemented_on" in fields:
        needed = {"gst": rules.needs_gst and "registered", "udyam": rules.needs_udyam}
        if unsaid := {name: value for name, value in needed.items() if value and name not in fields}:
            implied |= unsaid
            entry.remarks.append(
                f"An implemented plan is taken to have had its {' and '.join(unsaid)} in order"
            )
    return implied


def earlier_reports(entry: Entry, start: Day, rulebook: Rulebook) -> list[Fields]:
    """The DPD that the row's arrears and NPA date imply between the resolution's start and the tape."""
    fields, day = entry.fields, entry.fields["as_of"]
    since = day - fields["days"] + 1
    counts = {max(since, start): max(since, start) - since + 1} if fields["days"] else {}
    if "carried_npa_date" in fields:
        npa_date = to_day(fields["carried_npa_date"])
        if npa_date <= start:
            counts.setdefault(start, 1)  # an NPA with no arrears would be upgraded
        elif not fields["days"] or rulebook.day_count_turns_npa(since) > npa_date:
            counts[npa_date] = rulebook.on(npa_date).classification.npa_after_days + 1
            if npa_date == day:
                entry.remarks.append("Under a resolution, an NPA as of the tape's own date goes by its DPD")
    return [{"type": "dpd_reported", "date": iso(on), "dpd": dpd} for on, dpd in counts.items() if on < day]
