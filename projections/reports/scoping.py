"""How each report keeps to a user's branches. One that is not named here is for the whole book alone."""

from collections.abc import Iterator

from events.errors import LoanlifeError
from events.rows import Figure, Row
from projections.event_log.checkpoints import BORROWERS_A_BATCH
from projections.reading.scope import branches_of_accounts, branches_of_borrowers
from projections.reports.base import Report, ReportRequest
from projections.storage.sql import batched
from projections.storage.store import Db

# Each reads only through `asked.only()`, `asked.branches` or `tabulate`.
READS_IN_SCOPE = frozenset(
    """summary provisions npa-movement npa-borrowers npa trend roll-rates sma portfolio-at-risk
    ecl-movement ecl-parallel ecl-months vintage
    on-time-repayment ecl write-offs-due corrections resolution-pipeline format-x format-a format-b
    msme-restructured rf1-lengthened drift calamity-return""".split()  # noqa: SIM905
)
# Each row is about one account or one borrower, and is dropped where that is another branch's.
LISTS = frozenset(
    """watch-list resolutions resolution-plans bureau-status recovery-cases follow-up limitation revaluation
    early-warnings msme-referrals quick-mortality staff-accountability crilc-monthly crilc-weekly
    wilful-defaulters non-cooperative red-flags overrides settlements write-offs npa-sales
    partner-notices
    bridge""".split()  # noqa: SIM905
)
# Each is split by branch, and other branches' rows are dropped.
SPLIT_BY_BRANCH = frozenset({"journal"})
SCOPED = READS_IN_SCOPE | LISTS | SPLIT_BY_BRANCH


def rows_in_scope(report: Report, db: Db, asked: ReportRequest) -> Iterator[Row]:
    if (branches := asked.branches) is None or report.name in READS_IN_SCOPE:
        return report.run(db, asked)
    if report.name in LISTS:
        return _held(db, asked, set(branches), report.run(db, asked))
    assert report.name in SPLIT_BY_BRANCH
    if asked.by not in (None, "branch"):
        raise LoanlifeError(f"by: for a user of some branches, {report.name} is split by branch alone")
    return (row for row in report.run(db, asked._replace(by="branch")) if row["branch"] in branches)


def _held(db: Db, asked: ReportRequest, branches: set[str], rows: Iterator[Row]) -> Iterator[Row]:
    for batch in batched(rows, BORROWERS_A_BATCH):
        accounts = branches_of_accounts(db, asked.as_of, {row.get("account_id") or "" for row in batch})
        borrowers = branches_of_borrowers(db, asked.as_of, {row.get("borrower_id", "") for row in batch})
        for row in batch:
            theirs = borrowers.get(row.get("borrower_id", ""), set())
            if account_id := row.get("account_id"):
                if accounts.get(account_id) in branches:
                    yield row if theirs <= branches else _without(row, ["exposure"])
            elif theirs & branches:
                amounts = [name for name, value in row.items() if isinstance(value, Figure)]
                yield row if theirs <= branches else _without(row, amounts)


def _without(row: Row, names: list[str]) -> Row:
    """A borrower's amounts take in its accounts at other branches, so they are left empty."""
    return {name: None if name in names else value for name, value in row.items()}
