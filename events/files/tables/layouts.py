"""The kinds of table that lenders have, and which field each heading stands for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as default
from functools import cache, cached_property, lru_cache

from events.codec import version_1
from events.files.tables import more_headings, vocabulary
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
STATUSES = ("open", "closed", "written_off", "approved", "never_lent")
OVERDUE_PARTS = tuple(
    f"overdue_{part}" for part in ("principal", "interest", "charges", "fees", "penalty", "other")
)
_METHODS = ("reducing", "flat", "equal_principal", "interest_only", "bullet")
_LESS_SURE = 1000
# Fields of an opening that an export has no use for, or gives as `instalment`.
_NOT_OF_AN_EXPORT = ("sequence", "terms.instalment")
_DATE, _AMOUNT, _ID, _TEXT = Column("date"), Column("amount"), Column("id"), Column("text")


def spaced(heading: str) -> str:
    """In plain words, however they were run together."""
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", heading[:200]))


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
    # The less sure headings. A field's own name is one of them, if the field is among the `newer`.
    more_names: Mapping[str, str] = default(default_factory=dict)
    newer: frozenset[str] = frozenset()

    @cached_property
    def fields(self) -> dict[str, tuple[int, str]]:
        """The rank and the field of each heading's key."""
        found: dict[str, tuple[int, str]] = {}
        for field in sorted(self.columns, key=lambda field: field not in self.newer):
            if field not in self.newer or self.kind == EVENTS:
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

    @cached_property
    def _less_sure(self) -> dict[str, dict[str, int]]:
        found: dict[str, dict[str, int]] = {}
        for field in self.columns if self.kind != EVENTS else ():
            for rank, name in enumerate([field, *self.more_names.get(field, field).split(",")], _LESS_SURE):
                for key in (heading_key(name), squashed(name)):
                    found.setdefault(key, {}).setdefault(field, rank)
        return found

    def likely_fields(self, heading: str) -> list[tuple[int, str]]:
        """The rank and the field of each reading of a less sure heading."""
        found = self._less_sure.get(heading_key(heading), {})
        return [
            (rank, field)
            for field, rank in found.items()
            if ("%" not in heading or self.columns[field].holds == "rate")
            and (
                field not in more_headings.ONLY_AS_WRITTEN
                or rank > _LESS_SURE
                or heading == field
                or "%" in heading
            )
        ]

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
        "dpd": Column("days"),
        "asset_class": classes,
        "sma": classes,
        "status": Column("choice", STATUSES),
        "fraud": Column("flag"),
        "framework": _ID,
        "currency": _TEXT,
    }


def _added_since_version_1(fields: Iterable[str], *kinds: str) -> frozenset[str]:
    known = {name for kind in kinds for name in version_1.FIELDS[kind]}
    inner = {f"{part}.{name}" for part in known for name in version_1.PART_FIELDS.get(part, ())}
    return frozenset(fields) - known - inner - {name.partition(".")[2] for name in inner}


def _with_newer(layout: Layout, more: Mapping[str, str], added: Mapping[str, Column]) -> Layout:
    of_models = _added_since_version_1(
        columns_of(BorrowerProfiled) | columns_of(AccountOpened), "account_opened", "borrower_profiled"
    )
    of_models = of_models if layout.kind in (TAPE, LOANS) else frozenset()
    columns = {
        name: each for name, each in {**layout.columns, **added}.items() if name not in _NOT_OF_AN_EXPORT
    }
    return replace(layout, columns=columns, more_names=more, newer=frozenset(added) | of_models)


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
    on_a_day = (account, ("outstanding",), ("dpd", "overdue_since"))
    ended = dict.fromkeys(["closed", "written_off"], Column("flag")) | dict.fromkeys(
        ["closed_on", "written_off_on"], _DATE
    )
    of_a_tape = ended | dict.fromkeys(["total_outstanding", "interest_outstanding", *OVERDUE_PARTS], _AMOUNT)
    of_a_loan = ended | {
        "status": accounts["status"],
        "matures_on": _DATE,
        "terms.method": Column("choice", _METHODS),
    }
    of_a_posting = dict.fromkeys(["balance", "principal", "interest", "charges"], _AMOUNT)
    events = Layout(EVENTS, "a table of events", event_columns(), vocabulary.EVENTS, (("date",), ("type",)))
    found = (
        replace(events, newer=_added_since_version_1(events.columns, *version_1.FIELDS)),
        _with_newer(
            Layout(TAPE, "a loan tape", accounts, tape_names, on_a_day),
            more_headings.ACCOUNTS,
            of_a_tape | dict.fromkeys(["last_credit_on", "matures_on"], _DATE),
        ),
        _with_newer(
            Layout(STATEMENT, "a statement", statement, vocabulary.STATEMENT, paid),
            more_headings.STATEMENT,
            of_a_posting | {"reversed": Column("flag"), "currency": _TEXT},
        ),
        _with_newer(
            Layout(SCHEDULE, "a repayment schedule", schedule, vocabulary.SCHEDULE, due),
            more_headings.SCHEDULE,
            {"currency": _TEXT},
        ),
        _with_newer(
            Layout(LOANS, "a list of loans", loans, loan_names, lent), more_headings.ACCOUNTS, of_a_loan
        ),
    )
    return {layout.kind: layout for layout in found}
