"""A tape as events. An account's first row opens it; each tape then reports its day."""

import json
from collections.abc import Iterator, Sequence

from events.errors import FieldError
from events.files.tables.columns import columns_of
from events.files.tables.event_rows import nest
from events.files.tables.row_ids import digest
from events.models.servicing import AccountOpened, BorrowerProfiled
from events.values import Day, decimal_text, iso, iso_or_none, to_day
from handlers.importing.resolutions import earlier_reports, steps_of, what_it_implies
from handlers.importing.rows import REVOLVING, AlreadyIn, Entry, Fields, Meaning, Skipped
from handlers.importing.schedules import Schedules, dues_from_a_tape
from handlers.importing.tape_corrections import first_edition, in_place_of
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.records import DIMENSIONS
from projections.reading import import_lookups
from projections.reading.import_lookups import TAPE_PREFIX
from projections.storage.store import Db

_LIMITS = ("limit", "drawing_power", "stock_statement_date", "review_due")
_OF_THE_DAY = ("account_id", "days", "outstanding", "overdue", "security_value", *_LIMITS)
_DETAILS = {*DIMENSIONS, "district", "state"}
_NOT_COPIED = ("event_id", "type", "date", "npa_date")


def event(prefix: str, fields: Fields) -> Fields:
    """With an id made from its content, so that the same row always gives the same event."""
    return {"event_id": prefix + digest(json.dumps(fields, sort_keys=True).encode()), **fields}


def copied(fields: Fields, model: type[AccountOpened | BorrowerProfiled]) -> Fields:
    taken = {
        name: decimal_text(value) if column.holds == "amount" and isinstance(value, int) else value
        for name, value in fields.items()
        if (column := columns_of(model).get(name)) and name not in _NOT_COPIED
    }
    nest(taken, [name for name in taken if "." in name])
    return taken


def profile_of(fields: Fields, day: str, prefix: str) -> list[Fields]:
    profile = copied(fields, BorrowerProfiled)
    return [event(prefix, {"type": "borrower_profiled", "date": day, **profile})] if len(profile) > 1 else []


def without_terms(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if not name.startswith("terms.")}


class TapeBatch:
    def __init__(self, schedules: Schedules, db: Db, rulebook: Rulebook, batch: Sequence[Entry]) -> None:
        self._schedules, self._rulebook, self._db = schedules, rulebook, db
        self._openings = found = import_lookups.openings(db, [entry.account_id for entry in batch])
        self._opened = {name: (each.date, each.borrower_id) for name, each in found.items()}
        self._details: dict[str, list[tuple[Day, str, Fields]]] = {}
        for each in (*found.values(), *import_lookups.changes(db, found)):
            details = each.model_dump(include=_DETAILS, exclude_none=True)
            self._details.setdefault(each.account_id, []).append((each.date, each.event_id, details))
        by_day: dict[Day, list[str]] = {}
        for entry in batch:
            by_day.setdefault(entry.fields["as_of"], []).append(entry.account_id)
        self._reports = {day: import_lookups.tape_reports(db, names, day) for day, names in by_day.items()}
        self._taken_now: set[tuple[str, Day]] = set()
        notable = [
            each.account_id for each in batch if "framework" in each.fields or _is_notable(each.fields)
        ]
        self._recorded = import_lookups.milestones(db, notable)

    def __call__(self, entry: Entry) -> Meaning:
        fields, account_id, day = entry.fields, entry.account_id, entry.fields["as_of"]
        if fields.get("status") == "never_lent":
            if fields["outstanding"] and account_id in self._opened:
                raise FieldError("status", "shows that it was never lent, but the book has it")
            entry.remarks.append("A loan whose status shows that it was never disbursed is skipped")
            return Skipped("never disbursed")
        row_id, (earlier, version) = _row_id(fields), self._reports[day].get(account_id, ("", 0))
        if earlier and entry.places[0].table.reading.replace and (account_id, day) not in self._taken_now:
            return self._corrected(entry, row_id)
        # The first release left out the columns under less sure headings, and recorded no change of branch.
        if version == 1 and earlier in (row_id, _first_releases_row_id(entry)):
            return self._milestones(entry, steps_of(entry, self._rulebook)) or AlreadyIn(False)
        if earlier and (first_edition(earlier) != row_id or self._opens_otherwise(entry)):
            how = (
                "it is on an earlier row"
                if (account_id, day) in self._taken_now
                else "if this tape corrects them, give --replace"
            )
            raise FieldError(
                "account_id", f"{account_id} already has other figures for {iso(day)}, in {earlier}; {how}"
            )
        return AlreadyIn(False) if earlier not in ("", row_id) else self._events(entry, row_id)

    def _opens_otherwise(self, entry: Entry) -> bool:
        opening, day = self._openings.get(entry.account_id), entry.fields["as_of"]
        if not opening or opening.date != day or not opening.event_id.startswith(TAPE_PREFIX):
            return False
        said = entry.places[0].table.places.keys() & {"npa_date", "asset_class"}
        return bool(said) and iso_or_none(opening.npa_date) != entry.fields.get("carried_npa_date")

    def _corrected(self, entry: Entry, row_id: str) -> Meaning:
        account_id, day = entry.account_id, entry.fields["as_of"]
        given = import_lookups.given_by_a_tape(self._db, account_id, day)
        standing = {each.event_id: (account_id, each.type, each.date) for each, stands in given if stands}
        if (opening := self._openings.get(account_id)) and opening.event_id in standing:
            by_ledger = entry.places[0].table.reading.ledger or self._schedules.for_opening(account_id)
            if opening.tracking == "ledger" and not by_ledger:
                raise FieldError(
                    "account_id", f"{account_id} goes on by ledger; give its schedule or --ledger again"
                )
            del self._opened[account_id]
        self._recorded.difference_update(standing.values())
        self._details[account_id] = [each for each in self._details[account_id] if each[1] not in standing]
        editions = sum(each.type == "dpd_reported" for each, _ in given)
        meaning = in_place_of(list(standing), editions, self._events(entry, row_id), day)
        if isinstance(meaning, list):
            entry.remarks.append(
                f"The figures that the book had for {iso(day)} are reversed, and these stand"
            )
        return meaning

    def _events(self, entry: Entry, row_id: str) -> list[Fields]:
        fields, account_id, day = entry.fields, entry.account_id, entry.fields["as_of"]
        steps = steps_of(entry, self._rulebook)
        events = [] if account_id in self._opened else self._open(entry, steps, _prefix(day))
        if events:
            self._opened[account_id] = to_day(events[0]["date"]), fields["borrower_id"]
            details = {
                name: events[0].get(name, AccountOpened.model_fields[name].default) for name in _DETAILS
            }
            self._details.setdefault(account_id, []).insert(0, (self._opened[account_id][0], "", details))
        opened_on, borrower_id = self._opened[account_id]
        if opened_on > day:
            raise FieldError(
                "account_id", f"the book opens {account_id} on {iso(opened_on)}, after this tape"
            )
        if borrower_id != fields["borrower_id"] and "borrower_id" in entry.places[0].table.places:
            entry.remarks.append("The book has the account under another borrower, and keeps that one")
        events += self._milestones(entry, steps) + self._changes(entry)
        events += [
            {"account_id": account_id, "date": iso(day), **each} for each in _of_the_day(entry, row_id)
        ]
        self._reports[day][account_id] = row_id, 0
        self._taken_now.add((account_id, day))
        return events

    def _milestones(self, entry: Entry, steps: list[Fields]) -> list[Fields]:
        account_id, day = entry.account_id, entry.fields["as_of"]
        steps = [
            each for each in steps if (account_id, each["type"], to_day(each["date"])) not in self._recorded
        ]
        if any(to_day(each["date"]) < self._opened[account_id][0] for each in steps):
            entry.remarks.append("A resolution from before the account entered the book is not carried")
            steps = []
        once = list(_once(entry.fields))
        happened = {kind for name, kind, _ in self._recorded if name == account_id} if once else ()
        own = [*steps, *({"type": kind, "date": iso(day)} for kind in once if kind not in happened)]
        self._recorded.update((account_id, each["type"], to_day(each["date"])) for each in own)
        return [event(_prefix(day), {"account_id": account_id, **each}) for each in own]

    def _changes(self, entry: Entry) -> list[Fields]:
        """The branch, product, sector or place, where the tape's is not what the book had on that day."""
        fields, account_id, day = entry.fields, entry.account_id, entry.fields["as_of"]
        known = self._details[account_id]

        def held_on(when: Day) -> Fields:
            return {name: value for on, _, details in known if on <= when for name, value in details.items()}

        if not (
            changed := {
                name: fields[name] for name, was in held_on(day).items() if fields.get(name, was) != was
            }
        ):
            return []
        changes = {day: changed}
        # A later tape that agreed with the book recorded nothing, and must still stand from its own day.
        later = [on for name, on in self._taken_now if name == account_id and on > day]
        if following := min(later + import_lookups.next_tape_day(self._db, account_id, day), default=None):
            restated = {name for on, _, details in known if day < on <= following for name in details}
            changes[following] = {name: held_on(day)[name] for name in changed.keys() - restated}
        known += [(on, "", details) for on, details in changes.items()]
        known.sort(key=lambda each: each[0])
        base = {"account_id": account_id, "type": "account_changed"}
        return [event(_prefix(day), base | {"date": iso(on), **each}) for on, each in changes.items() if each]

    def _open(self, entry: Entry, steps: list[Fields], prefix: str) -> list[Fields]:
        fields, table = without_terms(entry.fields), entry.places[0].table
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
            **copied(fields, AccountOpened),
            "tracking": "reported",
        }
        if (npa_date := fields.get("carried_npa_date")) and npa_date <= start:
            opening["npa_date"] = npa_date
        dues = self._schedules.for_opening(entry.account_id)
        has_its_own_rule = self._rulebook.on(fields["as_of"]).provisions.hire_purchase is not None
        is_hired = has_its_own_rule and fields.get("facility") == "hire_purchase"
        if is_hired and "sanctioned_on" not in fields:
            raise FieldError("disbursed_on", "is required for hire purchase, to depreciate the asset")
        if is_hired and (steps or not dues):
            opening |= _of_a_hire_purchase(entry, fields)
        elif (dues or table.reading.ledger) and (steps or fields.get("facility") in REVOLVING):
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
            *profile_of(fields, start, prefix),
            *(event("inferred:", {"account_id": entry.account_id, **each}) for each in reports),
        ]


def _prefix(day: Day) -> str:
    return f"{TAPE_PREFIX}{iso(day)}:"


def _row_id(fields: Fields) -> str:
    newer = [(name, fields[name]) for name in ("unpaid_interest", "last_credit_on") if name in fields]
    return _prefix(fields["as_of"]) + digest(repr([*map(fields.get, _OF_THE_DAY), *newer]).encode())


def _first_releases_row_id(entry: Entry) -> str:
    table = entry.places[0].table
    kept = [name for name in _OF_THE_DAY if name == "days" or name in table.places.keys() - table.taken]
    return _row_id({name: entry.fields.get(name) for name in (*kept, "as_of")})


def _is_notable(fields: Fields) -> bool:
    return "implemented_on" in fields or any(_once(fields))


def _once(fields: Fields) -> Iterator[str]:
    if fields.get("fraud"):
        yield "fraud_reported"
    if fields.get("asset_class") == "loss":
        yield "loss_identified"
    if fields.get("status", "open") != "open":
        yield "account_closed" if fields["status"] == "closed" else "written_off"


def _of_the_day(entry: Entry, row_id: str) -> Iterator[Fields]:
    """Every tape states these afresh, so that the order in which tapes are loaded does not matter."""
    fields = entry.fields
    figures = ("outstanding", "overdue", "unpaid_interest")
    amounts: Fields = {name: decimal_text(fields[name]) for name in figures if name in fields}
    amounts |= _of_a_cash_credit(entry)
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


def _of_a_hire_purchase(entry: Entry, fields: Fields) -> Fields:
    """Its provision turns on the last due date, all that a reported account takes from a schedule."""
    if entry.places[0].table.reading.ledger:
        entry.remarks.append("Hire purchase with no schedule goes on by tapes and not by ledger")
    if "matures_on" not in fields:
        entry.remarks.append(
            "Hire purchase with no maturity date is not provided for in full a year after it"
        )
        return {}
    return {"schedule": [{"date": fields["matures_on"], "principal": decimal_text(fields["principal"])}]}


def _of_a_cash_credit(entry: Entry) -> Fields:
    """What the out-of-order tests need. A limit of 0 is how a system leaves it empty."""
    fields = entry.fields
    lines = [fields[name] for name in ("limit", "drawing_power") if fields.get(name)]
    is_over = bool(lines) and fields["outstanding"] + fields.get("unpaid_interest", 0) > min(lines)
    if fields.get("facility") not in REVOLVING:
        if is_over and "facility" not in fields and "drawing_power" in fields:
            entry.remarks.append(
                "A balance above its drawing power is no excess unless the facility says cash credit"
            )
        return {}
    if is_over and not fields["days"]:
        entry.remarks.append("A balance above the limit or drawing power is an excess, though the DPD is 0")
    found = {"ceiling": decimal_text(min(lines))} if lines else {}
    return found | {name: fields[name] for name in ("last_credit_on",) if name in fields}
