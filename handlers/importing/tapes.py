"""A tape or a list of loans as events. An account's first row opens it; each tape then reports its day."""

import json
from collections.abc import Callable, Iterator, Sequence

from events.errors import FieldError
from events.files.tables.columns import columns_of
from events.files.tables.event_rows import nest
from events.files.tables.row_ids import digest
from events.models.servicing import AccountChanged, AccountOpened, BorrowerProfiled
from events.values import Day, decimal_text, iso, to_day
from handlers.importing.resolutions import earlier_reports, steps_of, what_it_implies
from handlers.importing.rows import AlreadyIn, Entry, Fields, Meaning
from handlers.importing.schedules import ROUNDING_PAISE, Schedules, dues_from_a_tape
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.records import DIMENSIONS
from projections.reading import import_lookups
from projections.reading.import_lookups import TAPE_PREFIX
from projections.storage.store import Db

REVOLVING = ("cash_credit", "overdraft")
_LIMITS = ("limit", "drawing_power", "stock_statement_date", "review_due")
_OF_THE_DAY = ("account_id", "days", "outstanding", "overdue", "security_value", *_LIMITS)
_NOT_COPIED = ("event_id", "type", "date", "npa_date")


def event(prefix: str, fields: Fields) -> Fields:
    """With an id made from its content, so that the same row always gives the same event."""
    return {"event_id": prefix + digest(json.dumps(fields, sort_keys=True).encode()), **fields}


def _copied(fields: Fields, model: type[AccountOpened | BorrowerProfiled]) -> Fields:
    copied = {
        name: decimal_text(value) if column.holds == "amount" else value
        for name, value in fields.items()
        if (column := columns_of(model).get(name)) and name not in _NOT_COPIED
    }
    nest(copied, [name for name in copied if "." in name])
    return copied


def _profile(fields: Fields, day: str, prefix: str) -> list[Fields]:
    profile = _copied(fields, BorrowerProfiled)
    return [event(prefix, {"type": "borrower_profiled", "date": day, **profile})] if len(profile) > 1 else []


def _without_terms(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if not name.startswith("terms.")}


def _states_another_emi(fields: Fields) -> bool:
    """Roughly, to catch a tenure in years or a flat rate. No figure is taken from this."""
    stated, count = fields.get("instalment"), fields.get("terms.instalments")
    if not stated or not count or fields.get("terms.frequency", "monthly") != "monthly":
        return False
    rate = float(fields.get("terms.annual_rate", 0)) / 1200
    level = fields["principal"] * (rate / (1 - (1 + rate) ** -min(count, 5000)) if rate else 1 / count)
    return bool(abs(level - stated) > 0.02 * stated)


def interpret_loans(
    schedules: Schedules, db: Db, _: Rulebook, batch: Sequence[Entry]
) -> Callable[[Entry], Meaning]:
    """A list of loans opens each on the day it was lent, and its DPD then comes from the ledger."""
    known = import_lookups.openings(db, [entry.account_id for entry in batch])

    def meaning_of(entry: Entry) -> Meaning:
        fields, before = entry.fields, known.get(entry.account_id)
        if (day := fields.get("disbursed_on") or fields.get("sanctioned_on")) is None:
            raise FieldError("disbursed_on", "is required")
        if fields.get("facility") in REVOLVING:
            # Drawings come from the statement, so the amount sanctioned is a limit and not a balance.
            fields = _without_terms(fields) | {
                "limit": fields.get("limit", fields.get("principal", 0)),
                "principal": 0,
            }
        elif "principal" not in fields:
            raise FieldError("principal", "is required")
        if before and (before.borrower_id, iso(before.date), before.principal) == (
            fields["borrower_id"],
            day,
            fields["principal"],
        ):
            return AlreadyIn(False)
        dues = schedules.for_opening(entry.account_id)
        if dues or "terms.first_due" not in fields:
            fields = _without_terms(fields)
        opening = {"type": "account_opened", "date": day, **_copied(fields, AccountOpened)}
        if dues:
            opening["schedule"] = [due.as_fields() for due in dues]
            if fields["principal"] - sum(due.principal for due in dues) > ROUNDING_PAISE:
                entry.remarks.append("A schedule repays less than was lent, and the rest never falls due")
        elif _states_another_emi(fields):
            entry.remarks.append(
                "The EMI does not follow from the rate and the tenure, which are used; "
                "check that the tenure is in months, or give the schedule"
            )
        elif "terms" not in opening and fields.get("facility") not in REVOLVING:
            entry.remarks.append(
                "A loan with no terms or schedule has nothing due until its schedule is loaded"
            )
        return [event("loan:", opening), *_profile(fields, day, "loan:")]

    return meaning_of


class TapeBatch:
    def __init__(self, schedules: Schedules, db: Db, rulebook: Rulebook, batch: Sequence[Entry]) -> None:
        self._schedules, self._rulebook = schedules, rulebook
        found = import_lookups.openings(db, [entry.account_id for entry in batch])
        self._opened = {name: (each.date, each.borrower_id) for name, each in found.items()}
        self._details: dict[str, list[AccountOpened | AccountChanged]] = {
            name: [each] for name, each in found.items()
        }
        for change in import_lookups.changes(db, found):
            self._details[change.account_id].append(change)
        by_day: dict[Day, list[str]] = {}
        for entry in batch:
            by_day.setdefault(entry.fields["as_of"], []).append(entry.account_id)
        self._reports = {day: import_lookups.tape_reports(db, names, day) for day, names in by_day.items()}
        notable = [
            each.account_id for each in batch if "framework" in each.fields or _is_notable(each.fields)
        ]
        self._recorded = import_lookups.milestones(db, notable)
        self._happened = {(account_id, kind) for account_id, kind, _ in self._recorded}

    def __call__(self, entry: Entry) -> Meaning:
        fields, account_id, day = entry.fields, entry.account_id, entry.fields["as_of"]
        prefix = f"{TAPE_PREFIX}{iso(day)}:"
        row_id = prefix + digest(repr([fields.get(name) for name in _OF_THE_DAY]).encode())
        if (earlier := self._reports[day].get(account_id, row_id)) != row_id:
            raise FieldError(
                "account_id", f"{account_id} already has other figures for {iso(day)}, in {earlier}"
            )
        steps = steps_of(entry, self._rulebook)
        events = [] if account_id in self._opened else self._open(entry, steps, prefix)
        opened_on, borrower_id = self._opened.get(account_id) or (
            to_day(events[0]["date"]),
            fields["borrower_id"],
        )
        if opened_on > day:
            raise FieldError(
                "account_id", f"the book opens {account_id} on {iso(opened_on)}, after this tape"
            )
        if borrower_id != fields["borrower_id"] and "borrower_id" in entry.places[0].table.places:
            entry.remarks.append("The book has the account under another borrower, and keeps that one")
        steps = [
            each for each in steps if (account_id, each["type"], to_day(each["date"])) not in self._recorded
        ]
        if any(to_day(each["date"]) < opened_on for each in steps):
            entry.remarks.append("A resolution from before the account entered the book is not carried")
            steps = []
        once = [kind for kind in _once(fields) if (account_id, kind) not in self._happened]
        own = [*steps, *({"type": kind, "date": iso(day)} for kind in once)]
        if changed := self._changed(entry):
            own.append({"type": "account_changed", "date": iso(day), **changed})
        events += [event(prefix, {"account_id": account_id, **each}) for each in own]
        events += [
            {"account_id": account_id, "date": iso(day), **each} for each in _of_the_day(fields, row_id)
        ]
        self._opened[account_id], self._reports[day][account_id] = (opened_on, borrower_id), row_id
        self._happened.update((account_id, kind) for kind in once)
        self._recorded.update((account_id, each["type"], to_day(each["date"])) for each in steps)
        return events

    def _changed(self, entry: Entry) -> Fields:
        """The branch, product, sector or place, where the tape's is not what the book had on that day."""
        fields, held = entry.fields, Fields()
        for each in self._details.get(entry.account_id, ()):
            if each.date <= fields["as_of"]:
                held |= each.model_dump(include={*DIMENSIONS, "district", "state"}, exclude_none=True)
        return {name: fields[name] for name, value in held.items() if fields.get(name, value) != value}

    def _open(self, entry: Entry, steps: list[Fields], prefix: str) -> list[Fields]:
        fields, table = _without_terms(entry.fields), entry.places[0].table
        # A running resolution keeps its clock only if the account is in the book from its first step.
        start = min([iso(fields["as_of"]), *(step["date"] for step in steps)])
        fields["principal"] = (
            fields.get("residual_debt", fields["outstanding"]) if steps else fields["outstanding"]
        )
        if "disbursed_on" in fields:
            fields.setdefault("sanctioned_on", fields["disbursed_on"])
        if "assessed_value" in fields:
            fields["security_value"] = fields["assessed_value"]
        fields |= what_it_implies(entry, fields, self._rulebook) if steps else {}
        opening = {
            "type": "account_opened",
            "date": start,
            **_copied(fields, AccountOpened),
            "tracking": "reported",
        }
        if (npa_date := fields.get("carried_npa_date")) and npa_date <= start:
            opening["npa_date"] = npa_date
        dues = self._schedules.for_opening(entry.account_id)
        if (dues or table.reading.ledger) and (steps or fields.get("facility") in REVOLVING):
            entry.remarks.append(
                "A revolving account, or one under a resolution, goes on by tapes and not by ledger"
            )
        elif dues or table.reading.ledger:
            opening |= {
                "tracking": "ledger",
                "schedule": [each.as_fields() for each in dues_from_a_tape(entry, dues)],
            }
        reports = earlier_reports(entry, to_day(start), self._rulebook) if steps else []
        return [
            event(prefix, opening),
            *_profile(fields, start, prefix),
            *(event("inferred:", {"account_id": entry.account_id, **each}) for each in reports),
        ]


def _is_notable(fields: Fields) -> bool:
    return "implemented_on" in fields or any(_once(fields))


def _once(fields: Fields) -> Iterator[str]:
    if fields.get("fraud"):
        yield "fraud_reported"
    if fields.get("asset_class") == "loss":
        yield "loss_identified"
    if fields.get("status", "open") != "open":
        yield "account_closed" if fields["status"] == "closed" else "written_off"


def _of_the_day(fields: Fields, row_id: str) -> Iterator[Fields]:
    """Every tape states these afresh, so that the order in which tapes are loaded does not matter."""
    amounts: Fields = {
        name: decimal_text(fields[name]) for name in ("outstanding", "overdue") if name in fields
    }
    if fields.get("status") == "written_off" and not fields["outstanding"]:
        del amounts["outstanding"]  # or the last balance would count as repaid, and not as written off
    yield {"event_id": row_id, "type": "dpd_reported", "dpd": fields["days"], **amounts}
    if "security_value" in fields:
        value = decimal_text(fields["security_value"])
        yield {"event_id": f"{row_id}:security", "type": "security_valued", "value": value}
    limits = {name: fields[name] for name in _LIMITS if name in fields}
    if limits and fields.get("facility") in REVOLVING:
        written = {
            name: decimal_text(each) if isinstance(each, int) else each for name, each in limits.items()
        }
        yield {"event_id": f"{row_id}:limit", "type": "limit_set", **written}
