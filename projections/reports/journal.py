"""The journal of provisions and income for the general ledger. Each voucher is a debit and its credit."""

from collections.abc import Iterator
from typing import NamedTuple

from events.rows import Row, money
from events.values import Day, Paise, iso
from lifecycle.arithmetic import add_months
from lifecycle.rules.reporting import LedgerAccount
from projections.derived import journal
from projections.derived.roll_rates import month_start
from projections.periods import vouchers
from projections.reports.base import Report, ReportRequest, one_of
from projections.storage.store import Db


class Posting(NamedTuple):
    """A negative amount swaps the two accounts."""

    debit: LedgerAccount
    credit: LedgerAccount
    narration: str
    when_negative: str


POSTINGS = {
    "standard_provision": Posting(
        "standard_provision_expense",
        "standard_provisions",
        "Provision made on standard assets",
        "Provision on standard assets written back",
    ),
    "npa_provision": Posting(
        "npa_provision_expense", "npa_provisions", "Provision made on NPAs", "Provision on NPAs written back"
    ),
    "write_off": Posting("npa_provisions", "advances", "Advances written off", "Write-off undone"),
    "recovery": Posting("advances", "recoveries", "Recovery of a written-off debt", "Recovery undone"),
    "income_reversed": Posting(
        "interest_income",
        "interest_receivable",
        "Unpaid interest and charges reversed",
        "Reversal of income undone",
    ),
    "income_recognised": Posting(
        "interest_receivable",
        "interest_income",
        "Interest and charges of NPAs recognised",
        "Recognition of income undone",
    ),
    "interest_to_principal": Posting(
        "interest_income",
        "advances",
        "Receipts moved from interest to principal under a settlement",
        "Move to principal undone",
    ),
    "income_waived": Posting(
        "interest_income", "interest_receivable", "Interest and charges waived", "Waiver of income undone"
    ),
    "principal_waived": Posting("waivers", "advances", "Principal waived", "Waiver of principal undone"),
    "ecl_unallocated": Posting(
        "standard_provision_expense",
        "standard_provisions",
        "Expected credit loss: portfolio floors and overlays",
        "Portfolio floors and overlays written back",
    ),
    "ecl_opening_standard": Posting(
        "opening_reserves",
        "standard_provision_expense",
        "Opening rise on standard assets taken to reserves",
        "Opening fall on standard assets taken to reserves",
    ),
    "ecl_opening_npa": Posting(
        "opening_reserves",
        "npa_provision_expense",
        "Opening rise on NPAs taken to reserves",
        "Opening fall on NPAs taken to reserves",
    ),
    "interest_funded": Posting(
        "advances",
        "interest_capitalised",
        "Unpaid interest of an NPA made principal",
        "Funding of interest undone",
    ),
    "funded_interest_realised": Posting(
        "interest_capitalised",
        "interest_income",
        "Funded interest repaid",
        "Repayment of funded interest undone",
    ),
    "funded_interest_lapsed": Posting(
        "interest_capitalised",
        "npa_provision_expense",
        "Funded interest never repaid",
        "Lapse of funded interest undone",
    ),
    "memorandum_interest": Posting(
        "memorandum_interest", "memorandum_contra", "Unrealised income recorded", "Unrealised income cleared"
    ),
}
WITHDRAWAL = "/withdrawn"
_BASES = {"posted": journal.posted, "restated": journal.restated}


def entries(db: Db, asked: ReportRequest) -> Iterator[Row]:
    basis = one_of("basis", asked.options.get("basis", "posted"), _BASES)
    start, reopenings = asked.since, vouchers.reopenings(db) if basis == "posted" else []
    if reopenings:
        yield from _withdrawn(db, asked, reopenings)
    while start <= asked.as_of:  # a month at a time, so that a long period takes no more memory
        end = min(add_months(month_start(start), 1) - 1, asked.as_of)
        for key, paise in sorted(vouchers.after_go_live(db, _BASES[basis](db, start, end, asked.by)).items()):
            if paise:
                yield from _voucher(asked, *key, paise, vouchers.edition(reopenings, key[0]))
        start = end + 1


def _withdrawn(db: Db, asked: ReportRequest, reopenings: list[vouchers.Reopening]) -> Iterator[Row]:
    """Each voucher of a reopened day as it was posted, and the one that withdraws it. The two go together."""
    for key, paise, reopening in vouchers.taken_back(db, asked.since, asked.as_of, asked.by):
        posted = list(
            _voucher(asked, *key, paise, vouchers.edition(reopenings[: reopening.number - 1], key[0]))
        )
        yield from posted
        for row in reversed(posted):
            yield row | {
                "date": iso(reopening.back_to + 1 if reopening.back_to else key[0]),
                "voucher": row["voucher"] + WITHDRAWAL,
                "debit": row["credit"],
                "credit": row["debit"],
                "narration": f"Withdrawn: {row['narration']}",
            }


def _voucher(
    asked: ReportRequest, day: Day, value_day: Day, segment: str, entry: str, paise: Paise, edition: str
) -> Iterator[Row]:
    posting, codes = POSTINGS[entry], asked.rulebook.on(day).journal.codes
    accounts = (posting.debit, posting.credit) if paise > 0 else (posting.credit, posting.debit)
    narration = posting.narration if paise > 0 else posting.when_negative
    corrects = value_day != day
    name = [iso(day), entry, *([iso(value_day)] if corrects else []), *([segment] if asked.by else [])]
    for account, debit, credit in zip(accounts, (abs(paise), 0), (0, abs(paise)), strict=True):
        yield {
            "date": iso(day),
            "value_date": iso(value_day),
            **asked.segment(segment),
            "voucher": "/".join([*name, edition] if edition else name),
            "entry": entry,
            "account_code": codes.get(account, account),
            "account": account,
            "debit": money(debit),
            "credit": money(credit),
            "narration": f"Correction: {narration}" if corrects else narration,
        }


_BASIS = "posted (the default) puts a correction on the day it arrived; restated, on the day it corrects"
REPORTS = (Report("journal", "Journal of provisions and income", entries, options={"basis": _BASIS}),)
