"""What an import needs to know of the accounts that the book already has."""

from collections.abc import Iterable, Iterator
from typing import cast

from sqlalchemy import text

from events.codec.parsing import stored_event
from events.models import Event
from events.models.classification import ScheduleRevised
from events.models.servicing import AccountChanged, AccountOpened, Receipt
from events.values import Day, iso
from projections.event_log.log import LIVE, NOT_REVERSED, STORED, closed_through
from projections.storage.sql import select_in, streamed
from projections.storage.store import Db

# The ids of the events made from a tape, and of the dues made from a schedule, begin with these.
TAPE_PREFIX, SCHEDULE_PREFIX = "tape:", "schedule:"
NAMED_SEGMENTS = ("branch", "product")
_OF_ACCOUNTS = f"l.scope = 'A' AND {NOT_REVERSED} AND l.subject IN ({{keys}})"
_FROM_A_TAPE = f"l.type = 'dpd_reported' AND substr(l.event_id, 1, {len(TAPE_PREFIX)}) = '{TAPE_PREFIX}'"


def openings(db: Db, account_ids: Iterable[str]) -> dict[str, AccountOpened]:
    query = f"""SELECT a.account_id, {STORED} FROM accounts a CROSS JOIN log l
        WHERE l.event_id = a.opening_id AND {LIVE} AND a.account_id IN ({{keys}})"""
    found = select_in(db, query, set(account_ids))
    return {row[0]: cast(AccountOpened, stored_event(row[1:])) for row in found}


def changes(db: Db, account_ids: Iterable[str]) -> list[AccountChanged]:
    """In the order in which they act."""
    query = f"SELECT {STORED} FROM log l WHERE l.type = 'account_changed' AND {_OF_ACCOUNTS}"
    found = (cast(AccountChanged, stored_event(row)) for row in select_in(db, query, account_ids))
    return sorted(found, key=lambda change: change.place_in_time)


def new_names(db: Db, account_ids: Iterable[str]) -> dict[str, str]:
    """The name on the open day of each account that has had it changed."""
    open_day = closed_through(db) + 1
    found = changes(db, account_ids)
    return {each.account_id: each.name for each in found if each.name is not None and each.date <= open_day}


def tape_reports(db: Db, account_ids: Iterable[str], day: Day) -> dict[str, tuple[str, int]]:
    """The id of each account's report from a tape of that day, and the version that stored it."""
    query = f"""SELECT l.subject, l.event_id, l.schema_version FROM log l
        WHERE l.day = ? AND {_FROM_A_TAPE} AND {_OF_ACCOUNTS}"""
    return {row[0]: (row[1], row[2]) for row in select_in(db, query, account_ids, day)}


def next_tape_day(db: Db, account_id: str, after: Day) -> list[Day]:
    query = f"""SELECT l.day FROM log l WHERE l.day > ? AND {_FROM_A_TAPE} AND {_OF_ACCOUNTS}
        ORDER BY l.day LIMIT 1"""
    return [day for (day,) in select_in(db, query, [account_id], after)]


def given_by_a_tape(db: Db, account_id: str, day: Day) -> list[tuple[Event, bool]]:
    """Each event of the account that a tape of `day` gave, and whether it stands."""
    prefix = f"{TAPE_PREFIX}{iso(day)}:"
    query = f"""SELECT CASE WHEN {NOT_REVERSED} THEN 1 ELSE 0 END, {STORED} FROM log l
        WHERE substr(l.event_id, 1, {len(prefix)}) = ?
        AND l.scope = 'A' AND {LIVE} AND l.subject IN ({{keys}})"""
    return [(stored_event(row[1:]), bool(row[0])) for row in select_in(db, query, [account_id], prefix)]


def last_revisions(db: Db, account_ids: Iterable[str]) -> dict[str, ScheduleRevised]:
    query = f"SELECT {STORED} FROM log l WHERE l.type = 'schedule_revised' AND {_OF_ACCOUNTS}"
    found = (cast(ScheduleRevised, stored_event(row)) for row in select_in(db, query, account_ids))
    return {each.account_id: each for each in sorted(found, key=lambda each: each.place_in_time)}


def segments(db: Db) -> list[tuple[str, str]]:
    """Each branch and product that a closed day has had."""
    query = "SELECT DISTINCT dimension, segment FROM totals WHERE dimension IN ({keys})"
    return [(row[0], row[1]) for row in select_in(db, query, NAMED_SEGMENTS)]


def milestones(db: Db, account_ids: Iterable[str]) -> set[tuple[str, str, Day]]:
    """The account, type and day of each event that is not an everyday one."""
    everyday = "'dpd_reported', 'security_valued', 'limit_set', 'repayment', 'demand'"
    query = f"SELECT l.subject, l.type, l.day FROM log l WHERE l.type NOT IN ({everyday}) AND {_OF_ACCOUNTS}"
    return {(row[0], row[1], row[2]) for row in select_in(db, query, account_ids)}


def scheduled_later(db: Db, account_ids: Iterable[str]) -> set[str]:
    """The accounts that were given their dues after their opening."""
    query = f"""SELECT DISTINCT l.subject FROM log l WHERE (l.type IN ('plan_implemented', 'schedule_revised')
        OR substr(l.event_id, 1, {len(SCHEDULE_PREFIX)}) = '{SCHEDULE_PREFIX}') AND {_OF_ACCOUNTS}"""
    return {subject for (subject,) in select_in(db, query, account_ids)}


def receipts(db: Db, account_id: str, since: Day, through: Day) -> list[Receipt]:
    """The receipts that stand, the latest first."""
    query = f"""SELECT {STORED} FROM log l WHERE l.day >= ? AND l.day <= ?
        AND l.type IN ('repayment', 'prepayment', 'payoff') AND {_OF_ACCOUNTS}
        ORDER BY l.day DESC, l.event_id DESC"""
    return [cast(Receipt, stored_event(row)) for row in select_in(db, query, [account_id], since, through)]


def last_on_a_tape_before(db: Db, day: Day) -> Iterator[tuple[str, Day]]:
    """Each account that an earlier tape had and the tape of `day` has not, with its last tape's day."""
    last = f"""SELECT l.day FROM log l WHERE l.scope = 'A' AND l.subject = a.account_id AND l.day <= :day
        AND {_FROM_A_TAPE} AND {NOT_REVERSED} ORDER BY l.day DESC LIMIT 1"""
    query = f"""SELECT account_id, seen
        FROM (SELECT a.account_id, ({last}) AS seen FROM accounts a) AS each_one
        WHERE seen < :day ORDER BY account_id"""
    return ((row[0], row[1]) for row in streamed(db, text(query).bindparams(day=day)))
