"""Arrears: the special-mention list, portfolio at risk and on-time repayment."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from events.errors import LoanlifeError, shown
from events.rows import Row, money, ratio
from events.values import iso, iso_or_none
from lifecycle.state.records import DIMENSIONS, OPEN, WRITTEN_OFF
from projections.derived.roll_rates import month_start
from projections.event_log import log
from projections.reading import portfolio, positions, watch_list
from projections.reading.totals import Sums
from projections.reports.base import Report, ReportRequest, one_of
from projections.storage.store import Db

_AT_RISK_OVER_DAYS = {"par": 0, "par_30": 30, "par_60": 60, "par_90": 90, "par_180": 180}


def special_mention(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for position in portfolio.special_mention(db, asked.as_of, asked.by, asked.branches):
        yield {
            "as_of": iso(asked.as_of),
            **({asked.by: getattr(position, asked.by)} if asked.by else {}),
            "asset_class": position.asset_class,
            "account_id": position.account_id,
            "borrower_id": position.borrower_id,
            "class_since": iso(position.class_since),
            "dpd": position.dpd(asked.as_of),
            "overdue_since": iso_or_none(position.overdue_since),
            "overdue": money(position.overdue_paise),
            "outstanding": money(position.outstanding_paise),
        }


def portfolio_at_risk(db: Db, asked: ReportRequest) -> Iterator[Row]:
    if asked.cell is not None:
        yield from _at_risk(db, asked, _AT_RISK_OVER_DAYS[one_of("cell", asked.cell, _AT_RISK_OVER_DAYS)])
        return
    found = portfolio.principal_at_risk(
        db, asked.as_of, asked.by, list(_AT_RISK_OVER_DAYS.values()), asked.branches
    )
    for segment, (accounts, in_arrears, principal, *at_risk) in found.items():
        row = {
            "as_of": iso(asked.as_of),
            **asked.segment(segment),
            "accounts": accounts,
            "accounts_in_arrears": in_arrears,
            "principal": money(principal),
        }
        for name, paise in zip(_AT_RISK_OVER_DAYS, at_risk, strict=True):
            row |= {name: money(paise), f"{name}_percent": ratio(paise, principal)}
        yield row


def _at_risk(db: Db, asked: ReportRequest, over_days: int) -> Iterator[Row]:
    for position in positions.as_of(db, asked.as_of, asked.only(status=OPEN)):
        if (dpd := position.dpd(asked.as_of)) > over_days:
            paise = position.principal_paise
            yield asked.account(position) | {
                "asset_class": position.asset_class,
                "dpd": dpd,
                "overdue": money(position.overdue_paise),
                "principal": money(
                    min(paise, position.outstanding_paise) if position.written_off_paise else paise
                ),
            }


def on_time_repayment(db: Db, asked: ReportRequest) -> Iterator[Row]:
    found: defaultdict[str, Sums] = defaultdict(Counter)
    for position in positions.as_of(db, asked.since - 1, asked.only(status=OPEN)):
        if position.billed_paise:
            found[getattr(position, asked.by) if asked.by else ""]["arrears"] += position.overdue_paise
    for before, after in portfolio.moves(db, asked.since, asked.as_of, asked.only()):
        if not after.billed_paise or (before and before.status == WRITTEN_OFF):
            continue
        fell = after.billed_paise - (before.billed_paise if before else 0)
        collected = after.collected_paise - (before.collected_paise if before else 0)
        line = found[getattr(after, asked.by) if asked.by else ""]
        line["fell_due"] += fell
        line["collected"] += collected
        # Money settles the oldest due first, so only what is left after the arrears meets today's.
        line["on_time"] += max(0, min(fell, collected - (before.overdue_paise if before else 0)))
    for segment, line in sorted(found.items()):
        dues = line["arrears"] + line["fell_due"]
        yield {
            "from": iso(asked.since),
            "as_of": iso(asked.as_of),
            **asked.segment(segment),
            "opening_arrears": money(line["arrears"]),
            "fell_due": money(line["fell_due"]),
            "total_dues": money(dues),
            "collected": money(line["collected"]),
            "otr_percent": ratio(line["collected"], dues),
            "paid_by_due_date": money(line["on_time"]),
            "paid_by_due_date_percent": ratio(line["on_time"], line["fell_due"]),
        }


def slipping(db: Db, asked: ReportRequest) -> Iterator[Row]:
    days = asked.options.get("days", "30")
    if not (days.isascii() and days.isdigit() and len(days) < 10):
        raise LoanlifeError(f"days: should be a whole number, not {shown(days)}")
    if asked.as_of != (closed := log.closed_through(db)):
        raise LoanlifeError(f"The watch list is kept only for the last closed day, {iso(closed)}.")
    equal = {name: asked.options.get(name) for name in DIMENSIONS}
    return ({"as_of": iso(closed), **row} for row in watch_list.slipping(db, closed, int(days), **equal))


REPORTS = (
    Report("sma", "Special mention accounts", special_mention),
    Report("portfolio-at-risk", "Principal of the loans in arrears", portfolio_at_risk, drills=True),
    Report("on-time-repayment", "Collections against dues", on_time_repayment, starts=month_start),
    Report(
        "watch-list",
        "Who turns NPA next, and the payment that prevents it",
        slipping,
        options={
            "days": "how far ahead, from 1 to 90; by default 30",
            **{name: f"only this {name}" for name in DIMENSIONS},
        },
    ),
)
