"""The lists that a lender owes RBI and the credit bureaus: the data, and not the filing format."""

from collections import Counter
from collections.abc import Iterator
from datetime import date

from events.rows import Row, money
from events.values import Day, Paise, iso, iso_or_none
from lifecycle.recovery.debts import dues_paise, exposure_paise, is_sued, owing
from lifecycle.returns import crilc
from lifecycle.rules.recovery import NON_COOPERATIVE, RED_FLAG, WILFUL_DEFAULTER
from lifecycle.rules.rulebook import Rulebook
from lifecycle.servicing.default import in_default
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import CLOSED
from projections.reading import disclosed, recovery
from projections.reading.recovery import LoadedBorrower
from projections.reports.base import Report, ReportRequest, borrower_row
from projections.storage.store import Db


def _marked_on(borrower: Borrower, name: str, day: Day) -> Day | None:
    mark = borrower.recovery.mark(name, day) if borrower.recovery else None
    return mark.start if mark else None


def _written_off_paise(borrower: Borrower) -> Paise:
    return sum(each.ours(max(0, each.written_off_paise - each.recovered_paise)) for each in owing(borrower))


def _arrears(borrower: Borrower, day: Day, rulebook: Rulebook) -> Row:
    accounts = owing(borrower)
    defaults = [
        each.ledger.overdue_since or day for each in accounts if in_default(each, day, rulebook.on(day))
    ]
    return {
        "dpd": max((each.ledger.dpd(day) for each in accounts), default=0),
        "overdue": money(sum(each.ours(each.ledger.overdue_paise) for each in accounts)),
        "overdue_since": iso_or_none(min(defaults, default=None)),
        "in_default": bool(defaults),
    }


def _large(db: Db, least_paise: Paise, undrawn: Counter[str], *days: Day) -> list[str]:
    """Those that may reach the threshold once their undrawn limits are counted."""
    found = set(recovery.large(db, least_paise, *days))
    if most := max(undrawn.values(), default=0):
        found.update(name for name in recovery.large(db, max(0, least_paise - most), *days) if undrawn[name])
    return sorted(found)


def crilc_monthly(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, lists = asked.as_of, asked.rulebook.on(asked.as_of).recovery.lists
    if not lists.reports_to_crilc:
        return
    is_month_end = date.fromordinal(day + 1).day == 1
    undrawn = disclosed.undrawn_limits(db, day)
    counted = undrawn if lists.crilc_counts_undrawn else Counter[str]()
    for known in asked.borrowers(db, _large(db, lists.crilc_exposure, counted, day)):
        state, accounts = known.state, owing(known.state)
        if (
            exposure_paise(state) + _written_off_paise(state) + counted[state.borrower_id]
            < lists.crilc_exposure
        ):
            continue
        yield {
            **borrower_row(known, day),
            "funded": money(sum(each.ours(each.outstanding_paise) for each in accounts)),
            "non_funded": money(sum(each.ours(each.non_fund_paise) for each in accounts)),
            "undrawn": money(undrawn[state.borrower_id]),
            "written_off": money(_written_off_paise(state)),
            **_arrears(state, day, asked.rulebook),
            **{
                name: bool(_marked_on(state, name, day))
                for name in (WILFUL_DEFAULTER, NON_COOPERATIVE, RED_FLAG)
            },
            "fraud": any(each.fraud_reported_on for each in accounts),
            "report_by": iso(day + lists.crilc_due_days) if is_month_end else None,
        }


def _size_paise(known: LoadedBorrower, day: Day) -> Paise:
    latest = {position.account_id: position for position in known.positions if position.day <= day}
    return sum(
        each.outstanding_paise + each.non_fund_paise + max(0, each.written_off_paise - each.recovered_paise)
        for each in latest.values()
        if each.status != CLOSED
    )


def crilc_weekly(db: Db, asked: ReportRequest) -> Iterator[Row]:
    rules = asked.rulebook.on(asked.as_of).recovery
    if not rules.lists.reports_to_crilc:
        return
    previous, day = crilc.reporting_days(rules, asked.as_of)
    undrawn = disclosed.undrawn_limits(db, day)
    counted = undrawn if rules.lists.crilc_counts_undrawn else Counter[str]()
    large = _large(db, rules.lists.crilc_exposure, counted, previous, day)
    for known in asked.borrowers(db, large, day, with_history=True):
        size = max(_size_paise(known, previous), _size_paise(known, day) + counted[known.state.borrower_id])
        if (
            size < rules.lists.crilc_exposure
            or (
                last := crilc.last_in_default(
                    known.state, known.positions, asked.rulebook.on(day), previous, day
                )
            )
            is None
        ):
            continue
        yield {
            **borrower_row(known, day),
            "section": "in_default" if last == day else "moved_out_of_default",
            **{
                name: value
                for name, value in _arrears(known.state, day, asked.rulebook).items()
                if name != "in_default"
            },
            "moved_out_on": None if last == day else iso(last + 1),
            "funded": money(sum(each.outstanding_paise for each in owing(known.state))),
            "non_funded": money(sum(each.non_fund_paise for each in owing(known.state))),
            "undrawn": money(undrawn[known.state.borrower_id]),
        }


def _marked(db: Db, asked: ReportRequest, name: str) -> Iterator[tuple[LoadedBorrower, Row]]:
    day = asked.as_of
    for known in asked.borrowers(db, recovery.with_cases(db, day)):
        if since := _marked_on(known.state, name, day):
            yield known, {**borrower_row(known, day), "declared_on": iso(since)}


def wilful_defaulters(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for (state, *_), row in _marked(db, asked, WILFUL_DEFAULTER):
        accounts = owing(state)
        sued = any(is_sued(state, each) for each in accounts)
        yield {
            **row,
            "dues": money(sum(each.ours(dues_paise(each)) for each in accounts)),
            "suit_filed": sued,
        }


def non_cooperative(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for (state, *_), row in _marked(db, asked, NON_COOPERATIVE):
        since = _marked_on(state, NON_COOPERATIVE, asked.as_of) or 0
        fresh = sum(each.exposure_paise for each in owing(state) if each.sanctioned_on >= since)
        yield {**row, "fresh_exposure": money(fresh)}


def red_flags_and_frauds(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, lists = asked.as_of, asked.rulebook.on(asked.as_of).recovery.lists
    for known in asked.borrowers(db, recovery.with_cases_or_fraud(db, day)):
        state = known.state
        flagged_on = _marked_on(state, RED_FLAG, day)
        for account in owing(state):
            if since := account.fraud_reported_on or flagged_on:
                yield {
                    "as_of": iso(day),
                    "borrower_id": state.borrower_id,
                    "name": known.name,
                    "account_id": account.account_id,
                    "state": "fraud" if account.fraud_reported_on else "red_flagged",
                    "since": iso(since),
                    "asset_class": account.asset_class,
                    "dues": money(account.ours(dues_paise(account))),
                    "provision": money(account.position.provision_paise if account.position else 0),
                    "reportable": exposure_paise(state) + _written_off_paise(state)
                    >= lists.red_flag_exposure,
                }


REPORTS = (
    Report("crilc-monthly", "CRILC: large borrowers", crilc_monthly, splits=False),
    Report("crilc-weekly", "CRILC: large borrowers in and out of default", crilc_weekly, splits=False),
    Report("wilful-defaulters", "Wilful defaulters", wilful_defaulters, splits=False),
    Report("non-cooperative", "Non-cooperative borrowers", non_cooperative, splits=False),
    Report("red-flags", "Red-flagged and fraud accounts", red_flags_and_frauds, splits=False),
)
