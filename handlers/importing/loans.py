"""A list of loans as events. Each opens on the day it was lent, and its DPD then comes from the ledger."""

from collections.abc import Sequence

from events.errors import FieldError, shown
from events.models.base import MOST_INSTALMENTS
from events.models.servicing import AccountOpened
from events.values import Paise, decimal_text, iso, rupees, to_day
from handlers.importing.rows import REVOLVING, AlreadyIn, Entry, Fields, Meaning, Skipped
from handlers.importing.schedules import ROUNDING_PAISE, Schedules
from handlers.importing.tapes import copied, event, profile_of, without_terms
from lifecycle.arithmetic import add_months
from lifecycle.ledgers.schedules import PERIODS_A_YEAR
from lifecycle.rules.rulebook import Rulebook
from projections.reading import import_lookups
from projections.storage.store import Db

# A lender rounds its EMI, and may count days where we count periods.
_NEAR = 0.02


class LoanBatch:
    def __init__(
        self, schedules: Schedules, has_receipts: bool, db: Db, _: Rulebook, batch: Sequence[Entry]
    ) -> None:
        self._schedules, self._has_receipts = schedules, has_receipts
        names = [entry.account_id for entry in batch]
        self._known = import_lookups.openings(db, names)
        ended = (entry.account_id for entry in batch if entry.fields.get("status", "open") != "open")
        self._happened = {(name, kind) for name, kind, _ in import_lookups.milestones(db, ended)}

    def __call__(self, entry: Entry) -> Meaning:
        fields, before = entry.fields, self._known.get(entry.account_id)
        if fields.get("status") == "never_lent":
            if before:
                raise FieldError(
                    "status", "shows that it was never lent, but the book has it; reverse its opening"
                )
            entry.remarks.append("A loan whose status shows that it was never disbursed is skipped")
            return Skipped("never disbursed")
        if (day := fields.get("disbursed_on") or fields.get("sanctioned_on")) is None:
            raise FieldError("disbursed_on", "is required")
        if fields.get("facility") in REVOLVING:
            # Drawings come from the statement, so the amount sanctioned is a limit and not a balance.
            fields = without_terms(fields) | {
                "limit": fields.get("limit", fields.get("principal", 0)),
                "principal": 0,
            }
        elif "principal" not in fields:
            raise FieldError("principal", "is required")
        held = before and (before.borrower_id, iso(before.date), before.principal)
        if held == (fields["borrower_id"], day, fields["principal"]):
            return self._ending(entry, is_new=False) or AlreadyIn(False)
        ending = self._ending(entry, is_new=True)
        return [event("loan:", self._opening(entry, fields, day)), *profile_of(fields, day, "loan:"), *ending]

    def _ending(self, entry: Entry, is_new: bool) -> list[Fields]:
        status = entry.fields.get("status", "open")
        kind, day = "account_closed" if status == "closed" else status, entry.fields.get(f"{status}_on")
        if status == "open" or (entry.account_id, kind) in self._happened:
            return []
        if day:
            return [event("loan:", {"type": kind, "date": day, "account_id": entry.account_id})]
        table, _, cells = entry.places[0]
        if is_new and (status == "written_off" or not self._has_receipts):
            field = "status" if "status" in table.places else status
            word = cells[table.places[field]].strip()
            raise FieldError(
                field,
                f"is {shown(word)}, but no date says when, so the loan would stand as open. Map a column to "
                f"{status}_on, or give --map {shown(table.heading(field) + '=')} to let "
                "its receipts close it",
            )
        said = shown(table.heading("status" if "status" in table.places else status))
        entry.remarks.append(
            f"A loan that has ended under {said}, on no stated date, stays open until it is repaid"
        )
        return []

    def _opening(self, entry: Entry, fields: Fields, day: str) -> Fields:
        dues = self._schedules.for_opening(entry.account_id)
        if not dues and fields.get("terms.method") == "bullet":
            fields = fields | _bullet_terms(entry, day)
        if dues or "terms.first_due" not in fields:
            fields = without_terms(fields)
        elif fields["terms.first_due"] < day:
            entry.remarks.append("A first due date is before the loan was lent; check the dates' order")
        if {"instalment", "terms.first_due", "terms.annual_rate"} <= fields.keys() and fields.get(
            "terms.instalments"
        ):
            fields = fields | _with_the_stated_emi(entry)
        opening = {"type": "account_opened", "date": day, **copied(fields, AccountOpened)}
        if dues:
            opening["schedule"] = [due.as_fields() for due in dues]
            if fields["principal"] - sum(due.principal for due in dues) > ROUNDING_PAISE:
                entry.remarks.append("A schedule repays less than was lent, and the rest never falls due")
        elif "terms" not in opening and fields.get("facility") not in REVOLVING:
            entry.remarks.append(
                "A loan with no terms or schedule has nothing due until its schedule is loaded"
            )
        return opening


def _bullet_terms(entry: Entry, day: str) -> Fields:
    """All the principal falls due at maturity. So does the interest, unless a first due comes before."""
    fields = entry.fields
    first, last, count = (fields.get(name) for name in ("terms.first_due", "matures_on", "terms.instalments"))
    if not last and count and count <= MOST_INSTALMENTS:
        by_tenure = iso(add_months(to_day(day), count))
        last = first if first and (count == 1 or to_day(first) > to_day(by_tenure) - 28) else by_tenure
    if not last and not first:
        raise FieldError("terms.method", "a bullet loan needs a maturity date or a tenure")
    if first and last and first < last:
        if not count:
            raise FieldError(
                "terms.instalments", "is required of a bullet loan whose interest falls due sooner"
            )
        entry.remarks.append("A bullet loan with a first due before its maturity pays interest each period")
        return {"terms.method": "interest_only"}
    entry.remarks.append("A bullet loan falls due whole at maturity, with simple interest by days")
    once = {"terms.method": "interest_only", "terms.instalments": 1, "terms.first_due": last or first}
    entry.fields.pop("instalment", None)
    return once | {"terms.day_count": fields.get("terms.day_count", "actual/365"), "instalment": 0}


def _with_the_stated_emi(entry: Entry) -> Fields:
    """The lender's EMI is what falls due. Rough arithmetic only checks the other terms by it."""
    fields, stated = entry.fields, entry.fields.get("instalment")
    method, count = fields.get("terms.method"), min(fields["terms.instalments"], MOST_INSTALMENTS)
    if not stated or method not in (None, "reducing", "flat"):
        return {}
    lent: Paise = fields["principal"]
    rate = (
        min(float(fields["terms.annual_rate"]), 100)
        / 100
        / PERIODS_A_YEAR[fields.get("terms.frequency", "monthly")]
    )
    levels = {
        "reducing": lent * (rate / (1 - (1 + rate) ** -count) if rate else 1 / count),
        "flat": lent / count + lent * rate,
    }
    gaps = {name: abs(level - stated) for name, level in levels.items()}
    terms = {"terms.instalment": decimal_text(stated)}
    if not method and gaps["flat"] <= ROUNDING_PAISE < gaps["reducing"] / 10:
        entry.remarks.append("The EMI is that of a flat rate, so the rate is taken as flat")
        return terms | {"terms.method": "flat"}
    if gaps[method or "reducing"] <= ROUNDING_PAISE:
        table = entry.places[0].table
        entry.proofs.append(
            f"{table.source}: the EMI agrees with the rate and the tenure to {rupees(ROUNDING_PAISE)}"
        )
    elif gaps[method or "reducing"] <= _NEAR * stated:
        entry.remarks.append("The EMI differs a little from what the rate and the tenure give, and is used")
    else:
        is_usable = lent * rate < stated <= lent * (1 + rate)
        used = "The EMI is used, and the last takes up the rest" if is_usable else "They are used"
        entry.remarks.append(
            f"The EMI does not follow from the rate and the tenure. {used}; "
            "check that the tenure is in months, or give the schedule"
        )
        return terms if is_usable else {}
    return terms
