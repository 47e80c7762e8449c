"""What a row of a loan tape says: its day, its arrears and its balance, and the lender's own figures."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from events.errors import FieldError, LoanlifeError, shown
from events.files.tables.amounts import CREDIT, DEBIT, Bucket, Signed
from events.files.tables.cells import Choice, flag_in, plain
from events.files.tables.dates import EITHER, order_shown_by, read_date
from events.files.tables.event_rows import framework_name
from events.files.tables.layouts import LENDERS_CLASSES, OVERDUE_PARTS, TAPE, heading_key
from events.files.tables.readers import reader_for
from events.files.tables.table import AS_ON, Table
from events.files.tables.vocabulary import WORDS
from events.time_zone import lenders_zone
from events.values import LAST_DAY, Day, iso, to_day
from handlers.importing.rows import Entry, entries_of
from lifecycle.state.machines import NON_PERFORMING

LENDERS_NPA = (*NON_PERFORMING, "npa", "doubtful")
_AS_ON = re.compile(
    r"\b(?:as[ _]*(?:on|at|of)|(?:report|position|business) date|(?:period|month|quarter|year) end(?:ed|ing))"
    r"(?: date)?[\s:,-]*(.*\d)"
).search
_CANNOT_BE_AHEAD = (
    "npa_date",
    "sanctioned_on",
    "disbursed_on",
    "requested_on",
    "invoked_on",
    "implemented_on",
    "last_credit_on",
)
_AS_A_CLASS = Choice(LENDERS_CLASSES, WORDS)
_BESIDE_THE_BALANCE = ("total_outstanding", "interest_outstanding", *OVERDUE_PARTS)
_MONTHS_A_PERIOD = {"quarterly": 3, "half_yearly": 6, "yearly": 12}
_IN_CREDIT = "A balance in credit is taken as nothing outstanding"
_WHAT_IS_ASSUMED = {
    "borrower_id": "each account is its own borrower, so an NPA cannot spread to the borrower's other loans",
    "security_value": "every account is taken as unsecured",
    "facility": "an account is a term loan unless its product names another facility",
    "sector": "an account's sector is other unless its product names one",
}


def tape_day(table: Table, fallback: Day | None = None) -> Day | None:
    """From the titles, the headings or --as-of. None where each row has its own."""
    given, stated = table.reading.as_of, _days_stated(table)
    if len(stated) > 1 or (given and stated - {given}):
        days = " and ".join(map(iso, sorted(stated)))
        asked = f", not {iso(given)}" if given else "; keep the rows and columns of one day"
        raise LoanlifeError(f"{table.source}: the tape says that it is as on {days}{asked}")
    if given or stated or "as_of" in table.places:
        return given or min(stated, default=None)
    if fallback is None:
        raise LoanlifeError(f"{table.source}: the tape does not say its date; give --as-of DATE")
    table.reading.note(f"{table.source}: the tape does not say its date, and is taken as on {iso(fallback)}")
    return fallback


def _days_stated(table: Table) -> set[Day]:
    texts = [" ".join(row) for row in table.header.titles] + [table.heading(each) for each in table.places]
    # A title part of the way down heads the rows below it.
    texts += [text for text, line in table.remarks.items() if line < table.last_line and AS_ON(text)]
    days = set()
    for found in filter(None, (_AS_ON(plain(text)) for text in texts)):
        words = found[1].split()
        for text in (" ".join(words[:count]).strip(".,;)") for count in (3, 2, 1)):
            shows = order_shown_by(text)
            with suppress(ValueError):
                day = read_date(text, table.order if shows in (None, EITHER) else shows, lenders_zone())
                if shows == EITHER and not table.order_is_known:
                    table.reading.note(f"{table.source}: its date, {text}, is read as {day}; or give --dates")
                days.add(to_day(day))
                break
    return days


def note_assumptions(table: Table) -> None:
    for name, assumed in _WHAT_IS_ASSUMED.items():
        if name not in table.places:
            table.reading.note(f"{table.source}: has no column for {name}: {assumed}")
    second = [name for name in ("total_outstanding", "interest_outstanding") if name in table.places]
    if second and table.kind == TAPE:
        first, other = shown(table.heading("outstanding")), shown(table.heading(second[0]))
        rest = f"what {other} adds to it" if second[0] == "total_outstanding" else other
        said = (
            f"{first} is the principal, and {rest} is unpaid interest, which counts while the loan performs"
        )
        unused = f"the balance is taken from {first}, not from {other}"
        table.reading.note(f"{table.source}: {said if is_principal(table) else unused}")
    if table.kind == TAPE and table.places.keys().isdisjoint(("overdue", *OVERDUE_PARTS)):
        table.reading.note(f"{table.source}: has no column for overdue: arrears show as days, with no amount")


def account_entries(table: Table, day: Day | None) -> Iterator[Entry]:
    """The rows of a tape or a list of loans, with amounts as paise and `as_of` as a day number."""
    required = [name for name in ("account_id", "borrower_id", "outstanding") if name in table.places]
    signs = _signs(table) if "outstanding" in table.places else Counter()
    by_product = {
        name: Choice(table.layout.columns[name].choices, [*WORDS, *table.reading.words.items()])
        for name in ("facility", "sector")
        if name not in table.places
    }
    for entry in entries_of(table, required, rounds=True):
        fields = entry.fields
        try:
            if not entry.fault:
                if not fields.get("borrower_id", "absent").strip("0"):  # as a system fills an empty number
                    raise FieldError(
                        "borrower_id", "0 names no borrower; give each borrower an id of its own"
                    )
                fields.setdefault("borrower_id", entry.account_id)
                for name, choice in by_product.items():
                    if word := "product" in fields and choice.get(fields["product"]):
                        fields[name] = word
                if table.kind != TAPE and re.search(r"\bbullet\b", plain(fields.get("product", ""))):
                    fields.setdefault("terms.method", "bullet")
                _settle_status(entry, day)
                _to_paise(entry, signs)
                _check_rates_and_tenure(entry)
                if table.kind == TAPE:
                    _settle_the_day(entry, day)
                    _settle_balances(entry)
                    _settle_arrears(entry)
                    _settle_class(entry)
        except FieldError as error:
            entry.fault = error
        yield entry


def _signs(table: Table) -> Counter[str]:
    """How the balances are signed, for some systems show every loan as a negative balance."""
    read, place = (
        reader_for(table, "outstanding", table.layout.columns["outstanding"], True),
        table.places["outstanding"],
    )
    signs = Counter[str]()
    for _, cells, _ in table.rows():
        try:
            if (amount := read(cells[place])) and amount.paise:
                signs[amount.side or ("-" if amount.paise < 0 else "+")] += 1
        except ValueError:
            continue  # the row is rejected when it is read
    if signs["-"] > signs["+"]:
        table.reading.note(f"{table.source}: most balances are negative, so a negative one is read as owed")
    elif signs["-"] and signs["-"] * 4 > signs["+"]:
        table.reading.note(
            f"{table.source}: {signs['-']:,} balances are negative, and too many to be in credit"
        )
    return signs


def _settle_status(entry: Entry, day: Day | None) -> None:
    """From a status, a flag or a date. A class given as the status is the lender's class too."""
    fields, (table, _, cells) = entry.fields, entry.places[0]
    until = fields.get("as_of") or iso(day or LAST_DAY)
    for status in ("closed", "written_off"):
        has_ended = fields.get(status) or fields.get(f"{status}_on", "never") <= until
        # A date alone does not overrule a status: it may be a planned one, or of an account that came back.
        if has_ended and (fields.get(status) or fields.get("status", "closed") == "closed"):
            fields["status"] = status
    if fields.get("status") == "approved":
        is_lent = fields.get("outstanding") if table.kind == TAPE else fields.get("disbursed_on")
        fields["status"] = "open" if is_lent else "never_lent"
    if table.kind == TAPE and "status" in table.places and "asset_class" not in table.places:
        word = cells[table.places["status"]]
        if (named := _AS_A_CLASS.get(word) or _AS_A_CLASS.by_its_words(word)) in LENDERS_NPA and flag_in(
            word
        ) is None:
            fields["asset_class"] = named


def _settle_balances(entry: Entry) -> None:
    """Sets `overdue` from its parts, and `unpaid_interest` from a second balance."""
    fields, table = entry.fields, entry.places[0].table
    if parts := [fields[name] for name in OVERDUE_PARTS if name in fields]:
        if "overdue" not in table.places:
            fields["overdue"] = sum(parts)
        elif sum(parts) == fields.get("overdue", 0):
            entry.proofs.append(f"{table.source}: the parts of the amount overdue add up to it")
        elif len(parts) > 1:
            entry.remarks.append("The parts of the amount overdue do not add up to it, and the whole is used")
    if "outstanding" not in fields or not is_principal(table):
        return
    if "total_outstanding" in fields:
        interest = fields["total_outstanding"] - fields["outstanding"]
    else:
        interest = fields.get("interest_outstanding", 0)
    if interest < 0:
        entry.remarks.append("A total balance below the principal is passed over")
    elif interest and fields["outstanding"]:
        fields["unpaid_interest"] = interest


def is_principal(table: Table) -> bool:
    """Whether the tape's balance is the principal alone."""
    return (
        re.search("principal|^(current|closing)?pos", heading_key(table.heading("outstanding"))) is not None
    )


def _to_paise(entry: Entry, signs: Counter[str]) -> None:
    owed_is_negative = signs["-"] > signs["+"]
    for name, amount in entry.fields.items():
        if not isinstance(amount, Signed):
            continue
        paise = entry.fields[name] = amount.paise
        if name == "outstanding" and paise and "side" in entry.fields and not amount.side:
            in_credit = entry.fields["side"] == "credit"
            entry.fields[name] = 0 if in_credit else abs(paise)
            if in_credit:
                entry.remarks.append(_IN_CREDIT)
        elif name == "outstanding" and paise:
            if amount.side == CREDIT and not signs[DEBIT]:
                raise FieldError(name, "Cr may mean credit or crore; write it in rupees, or 0 if in credit")
            if paise < 0 and not owed_is_negative and signs["-"] * 4 > signs["+"]:
                raise FieldError(name, "is negative; write what is owed, or 0 if the account is in credit")
            in_credit = amount.side == CREDIT or (not amount.side and (paise < 0) != owed_is_negative)
            entry.fields[name] = 0 if in_credit else abs(paise)
            if in_credit:
                entry.remarks.append(_IN_CREDIT)
        elif name in ("overdue", *_BESIDE_THE_BALANCE) and owed_is_negative:
            entry.fields[name] = abs(paise)
        elif name in _BESIDE_THE_BALANCE and (paise < 0 or amount.side == CREDIT):
            entry.fields[name] = 0
        elif paise < 0:
            raise FieldError(name, "is negative")
        elif amount.side == CREDIT and name != "provision":
            raise FieldError(name, "Cr may mean credit or crore; write it in rupees")


def _check_rates_and_tenure(entry: Entry) -> None:
    fields, table = entry.fields, entry.places[0].table
    if "guarantee.scheme" not in fields and not float(fields.get("guarantee.percent", 0)):
        fields.pop("guarantee.percent", None)
        fields.pop("guarantee.cap", None)
    for name in ("terms.annual_rate", "guarantee.percent"):
        if 0 < float(fields.get(name, 0)) < 1:
            entry.remarks.append(f"A figure under 1 for {name} is read as per cent, and not as a fraction")
    heading = plain(table.heading("terms.instalments"))
    if heading.startswith("ten") and (frequency := fields.get("terms.frequency", "monthly")) != "monthly":
        months, each = fields.get("terms.instalments", 0), _MONTHS_A_PERIOD.get(frequency)
        if "month" in heading and each and months % each == 0:
            fields["terms.instalments"] = months // each
            return
        raise FieldError("terms.instalments", "may be months or instalments; head it `No of instalments`")


def _settle_the_day(entry: Entry, day: Day | None) -> None:
    fields = entry.fields
    own = to_day(fields["as_of"]) if "as_of" in fields else day
    if own is None:
        raise FieldError("as_of", "is required")
    if day and own != day:
        raise FieldError("as_of", f"is {iso(own)}, but the tape is as on {iso(day)}")
    fields["as_of"] = own
    for name in _CANNOT_BE_AHEAD:
        if name in fields and to_day(fields[name]) > own:
            raise FieldError(name, f"{fields[name]} is after the tape's date, {iso(own)}")
    if "framework" in fields:
        fields["framework"] = framework_name(fields["framework"])


def _settle_arrears(entry: Entry) -> None:
    """Sets `days`, our count. A date is a fact and a DPD is the lender's count, so the date is preferred."""
    fields = entry.fields
    if type(fields.get("dpd")) is Bucket:
        bucket = int(fields.pop("dpd"))
        if "overdue_since" not in fields:
            entry.remarks.append(
                "A DPD given as a bucket is taken as its first day, so the account may be later"
            )
            fields["days"] = bucket
            return
    elif fields.get("dpd", 0) < 0:
        if fields.get("overdue"):
            raise FieldError("dpd", "is negative, though the row shows an amount overdue")
        entry.remarks.append("A negative DPD is taken as a loan paid ahead, with nothing overdue")
        fields["dpd"] = 0
    theirs, overdue = fields.get("dpd"), fields.get("overdue")
    if "overdue_since" not in fields:
        counted = not {"dpd", "overdue_since"}.isdisjoint(entry.places[0].table.places)
        in_arrears = overdue or {fields.get("asset_class"), fields.get("sma")} & {"sma_1", "sma_2"}
        if theirs is None and counted and in_arrears:
            raise FieldError("dpd", "is empty, though the row shows arrears")
        if theirs is None and "dpd" in entry.places[0].table.places:
            if overdue is None and fields.get("asset_class") in LENDERS_NPA:
                raise FieldError("dpd", "is empty on an NPA; write 0 if nothing is overdue")
            entry.remarks.append("An empty DPD is taken as 0")
        if theirs == 0 and overdue:
            entry.remarks.append("An overdue amount with a DPD of 0 is not counted as arrears")
        fields["days"] = theirs or 0
        return
    ours = fields["as_of"] - to_day(fields["overdue_since"]) + 1
    if ours < 1 and (theirs or overdue):
        raise FieldError("overdue_since", f"is after the tape's date, {iso(fields['as_of'])}")
    if ours < 1 or (not theirs and overdue == 0):
        entry.remarks.append("An overdue date with nothing overdue is passed over")
        ours = 0
    elif theirs is not None and abs(ours - theirs) > 1:
        entry.remarks.append("The DPD and the overdue date disagree, and the date is used")
    fields["days"] = ours


def _settle_class(entry: Entry) -> None:
    """Sets `carried_npa_date`: the NPA date that the account brings into the book."""
    fields, day = entry.fields, entry.fields["as_of"]
    finer = fields.get("sma", "standard")
    if finer != "standard" and fields.get("asset_class", "standard") in ("standard", "sma"):
        fields["asset_class"] = finer
    theirs, npa_date = fields.get("asset_class"), fields.get("npa_date")
    if theirs in LENDERS_NPA:
        fields["carried_npa_date"] = npa_date or iso(day)
        if not fields["days"] and theirs != "loss":
            entry.remarks.append("An NPA with no arrears is upgraded, unless its borrower has another cause")
        if not npa_date:
            entry.remarks.append(
                "An NPA with no NPA date ages from what its DPD shows, or from the tape's date"
            )
    elif npa_date:
        upgraded = fields.get("upgraded_on", "")
        cleared = upgraded >= npa_date and iso(day - fields["days"] + 1) > upgraded
        if theirs and fields["days"] and not cleared:
            entry.remarks.append("A performing account with an NPA date and arrears is taken as still NPA")
        if not cleared and (fields["days"] or not theirs):
            fields["carried_npa_date"] = npa_date
