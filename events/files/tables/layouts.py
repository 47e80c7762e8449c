"""The kinds of table that lenders have, and which field each heading stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from events.files.tables import vocabulary
from events.files.tables.amounts import unit_in_heading
from events.files.tables.cells import clean, plain, squashed
from events.files.tables.columns import Column, columns_of
from events.models import EVENT_TYPES
from events.models.servicing import AccountOpened, BorrowerProfiled

EVENTS, TAPE, LOANS, SCHEDULE, STATEMENT = "events", "tape", "loans", "schedule", "statement"
# Added to rejected rows that are saved, and passed over when they come back.
REASON_HEADING = "Rejected because"
LENDERS_CLASSES = (
    *("standard", "sma_0", "sma_1", "sma_2", "substandard", "doubtful_1", "doubtful_2", "doubtful_3", "loss"),
    *("sma", "doubtful", "npa"),
)
_ASIDES = re.compile(
    r"\b(dd|mm|yyyy)[-/. ]?(dd|mm|mmm|mon)[-/. ]?(dd|yyyy|yy)\b|\(\W*(in )?(y/n|p\.?a\.?)\W*\)"
    r"|(?<=\w)[ (]+as (on|at|of) .*\d.*"
)
_DATE, _AMOUNT, _ID, _TEXT = Column("date"), Column("amount"), Column("id"), Column("text")


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """`Loan A/c No.`, `LOAN_ACCT_NUM` and `loanAccountNumber` have one key. A unit is no part of it."""
    if len(heading) > 200:
        return ""
    text = _ASIDES.sub(" ", unit_in_heading(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", clean(heading)))[0])
    words = re.split(r"[\s_.,()/-]+", re.sub(r"\b(a/c|o/s)\b", lambda found: found[0][::2], plain(text)))
    return "".join(vocabulary.SHORT_FORMS.get(word, word) for word in map(squashed, words))


@dataclass(frozen=True)
class Layout:
    kind: str
    title: str
    columns: Mapping[str, Column]
    other_names: Mapping[str, str]
    # One field of each group is needed. The first group's tells a row of data from any other row.
    needs: tuple[tuple[str, ...], ...]

    @cached_property
    def fields(self) -> dict[str, tuple[int, str]]:
        """The rank and the field of each heading's key."""
        found: dict[str, tuple[int, str]] = {}
        for field in self.columns:
            found[heading_key(field)] = found[squashed(field)] = 1, field
        for field, names in self.other_names.items():
            listed = names.split(",")
            for rank, name in enumerate(listed, 0 if field in listed or f" {field}" in listed else 2):
                if squashed(name) == squashed(field) or heading_key(name) not in found:
                    found[heading_key(name)] = rank, field
                found.setdefault(squashed(name), (rank, field))
        return found

    def field_of(self, heading: str) -> tuple[int, str] | None:
        found = self.fields.get(heading_key(heading))
        # `Provision %` is not the provision.
        return None if found and "%" in heading and self.columns[found[1]].holds == "amount" else found

    def missing(self, fields: set[str]) -> list[str]:
        return [" or ".join(group) for group in self.needs if fields.isdisjoint(group)]


@cache
def event_columns() -> dict[str, Column]:
    """A field of a part may be headed by its own name too, as `annual_rate`."""
    columns: dict[str, Column] = {}
    for model in EVENT_TYPES.values():
        for path, column in columns_of(model).items():
            for name in (path, path.rpartition(".")[2]):
                if name not in columns or column.holds in ("date", "amount"):
                    columns[name] = column
    return columns


def _account_columns() -> dict[str, Column]:
    own = ("event_id", "type", "date", "tracking", "terms.principal")
    of_models = columns_of(BorrowerProfiled) | columns_of(AccountOpened)
    classes = Column("choice", LENDERS_CLASSES)
    return {
        **{name: each for name, each in of_models.items() if name not in own and each.holds != "json"},
        **dict.fromkeys(["as_of", "overdue_since", "upgraded_on", "disbursed_on"], _DATE),
        **dict.fromkeys(["requested_on", "invoked_on", "implemented_on", "first_payment_on"], _DATE),
        **dict.fromkeys(["occurred_on", "declared_on", "stock_statement_date", "review_due"], _DATE),
        **dict.fromkeys(["outstanding", "overdue", "provision", "assessed_value"], _AMOUNT),
        **dict.fromkeys(["drawing_power", "residual_debt"], _AMOUNT),
        "dpd": Column("count"),
        "asset_class": classes,
        "sma": classes,
        "status": Column("choice", ("open", "closed", "written_off")),
        "fraud": Column("flag"),
        "framework": _ID,
        "currency": _TEXT,
    }


@cache
def layouts() -> dict[str, Layout]:
    """In the order in which they are tried."""
    account, accounts = ("account_id",), _account_columns()
    of_a_day = ("as_of", "outstanding", "overdue", "dpd", "overdue_since", "asset_class", "sma", "provision")
    of_a_case = ("framework", "requested_on", "invoked_on", "implemented_on", "npa_date", "upgraded_on")
    # These change after the opening, which is all that a list of loans records.
    later = (*of_a_day, *of_a_case, "status", "fraud", "drawing_power", "stock_statement_date", "review_due")
    loans = {name: each for name, each in accounts.items() if name not in later}
    schedule = {"account_id": _ID, "borrower_id": _ID, "date": _DATE, "disbursed_on": _DATE}
    schedule |= dict.fromkeys(["principal", "interest", "instalment"], _AMOUNT)
    statement = {"account_id": _ID, "date": _DATE, "side": Column("choice", ("debit", "credit"))}
    statement |= dict.fromkeys(["debit", "credit", "amount"], _AMOUNT)
    statement |= dict.fromkeys(["entry", "narration", "reference", "status"], _TEXT)
    accounts = {name: each for name, each in accounts.items() if name != "principal" and "terms." not in name}
    accounts["side"], loans["instalment"] = statement["side"], _AMOUNT
    tape_names = {name: names for name, names in vocabulary.TAPE.items() if name in accounts}
    loan_names = {name: names for name, names in vocabulary.TAPE.items() if name in loans}
    lent = account, ("disbursed_on", "sanctioned_on"), ("principal", "limit")
    due = ("date",), account, ("principal", "instalment"), ("principal", "interest")
    paid = ("date",), account, ("credit", "amount")
    found = (
        Layout(EVENTS, "a table of events", event_columns(), vocabulary.EVENTS, (("date",), ("type",))),
        Layout(
            TAPE,
            "a loan tape",
            accounts,
            tape_names,
            (account, ("outstanding",), ("dpd", "overdue_since")),
        ),
        Layout(STATEMENT, "a statement", statement, vocabulary.STATEMENT, paid),
        Layout(SCHEDULE, "a repayment schedule", schedule, vocabulary.SCHEDULE, due),
        Layout(LOANS, "a list of loans", loans, loan_names, lent),
    )
    return {layout.kind: layout for layout in found}
