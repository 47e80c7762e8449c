"""From what was signed to what the book now says of that day."""

from collections.abc import Iterator
from decimal import Decimal

from sqlalchemy import func, select

from events.codec.parsing import stored_event
from events.rows import Row, money
from events.values import Paise, iso, rupees
from lifecycle.state.machines import NPA
from lifecycle.state.records import OPEN
from projections.event_log import merged_ids
from projections.event_log.entries import Entry
from projections.event_log.log import LIVE, NOT_REVERSED, STORED
from projections.periods import signed
from projections.reading import positions
from projections.storage.sql import batched, select_in
from projections.storage.store import Db
from projections.storage.tables.kept import corrections, live

_WORDING = ("reason", "reason_code")
_MOST_EVENTS_NAMED = 50


def last_correction(db: Db) -> int:
    return db.scalar(select(func.max(corrections.c.number))) or 0


def moved(db: Db, period: Entry) -> Iterator[tuple[Row | None, Row | None]]:
    """Each account whose figures differ, as signed and as restated. Only corrected accounts are read."""
    since = corrections.c.number > period.fields["last_correction"], corrections.c.day <= period.day
    names = sorted(db.scalars(select(corrections.c.account_id).where(*since).distinct()))
    for batch in batched(names, 500):
        now = {each.account_id: each for each in positions.of_accounts(db, period.day, batch)}
        for name, was in zip(batch, signed.accounts(db, period.day, batch), strict=True):
            restated = positions.position_row(now[name], period.day) if name in now else None
            if _differ(was, restated):
                yield was, restated


def _differ(was: Row | None, now: Row | None) -> bool:
    if not (was and now):
        return bool(was or now)
    return any(now.get(name, value) != value for name, value in was.items() if name not in _WORDING)


def has_moved(db: Db, period: Entry) -> bool:
    return next(moved(db, period), None) is not None


def rows(db: Db, period: Entry) -> Iterator[Row]:
    for was, now in moved(db, period):
        either = now or was or {}
        sides = {"signed": was or {}, "restated": now or {}}
        yield {
            "as_of": iso(period.day),
            "account_id": either["account_id"],
            "borrower_id": either["borrower_id"],
            **{f"{side}_class": row.get("asset_class") for side, row in sides.items()},
            **{f"{side}_outstanding": money(_held(row, "outstanding")) for side, row in sides.items()},
            **{f"{side}_provision": money(_held(row, "provision")) for side, row in sides.items()},
            "provision_change": money(_held(now, "provision") - _held(was, "provision")),
            "gross_npa_change": money(_npa(now) - _npa(was)),
            "events": "; ".join(_causes(db, period, either["account_id"], either["borrower_id"])),
        }


def paise_of(figure: str) -> Paise:
    return int(Decimal(figure) * 100)


def _held(row: Row | None, name: str) -> Paise:
    return paise_of(row[name]) if row and row["status"] == OPEN else 0


def _npa(row: Row | None) -> Paise:
    return _held(row, "outstanding") if row and row["asset_class"] in NPA else 0


def _causes(db: Db, period: Entry, account_id: str, borrower_id: str) -> list[str]:
    """What has come or gone since the signing, for any account of the borrower: an NPA spreads."""
    group = merged_ids.widened(db, [borrower_id])
    query = "SELECT account_id FROM accounts WHERE borrower_id IN ({keys})"
    subjects = {"A": {account_id, *(name for (name,) in select_in(db, query, group))}, "B": set(group)}
    new, old = f"l.seq > {period.seq}", f"l.seq < {period.seq}"
    gone = f"""EXISTS (SELECT 1 FROM log w WHERE w.scope = 'W' AND w.subject = {{0}}.event_id
        AND w.seq > {period.seq}) AND NOT EXISTS (SELECT 1 FROM log w WHERE w.scope = 'W'
        AND w.subject = {{0}}.event_id AND w.seq > {{0}}.seq AND w.seq < {period.seq})"""
    reversals = f"CROSS JOIN log v WHERE v.scope IN ('E', 'P') AND v.subject = l.event_id AND {LIVE} AND"
    kinds = {
        "{0}": ("''", f"WHERE {new} AND {NOT_REVERSED}"),
        "{0}, undone": ("''", f"WHERE {old} AND {gone.format('l')}"),
        "{1}, which reverses {0}": (
            "v.event_id",
            f"{reversals} {old} AND v.seq > {period.seq} AND {live('v')}",
        ),
        "{1}, undone, which reversed {0}": (
            "v.event_id",
            f"{reversals} v.seq < {period.seq} AND {gone.format('v')}",
        ),
    }
    found = []
    for scope, names in subjects.items():
        for wording, (other, where) in kinds.items():
            query = f"""SELECT {other}, {STORED} FROM log l {where}
                AND l.scope = '{scope}' AND l.day <= ? AND l.subject IN ({{keys}})"""
            for row in select_in(db, query, names, period.day):
                event = stored_event(row[1:])
                amount = f" of {rupees(paise)}" if (paise := getattr(event, "amount", None)) else ""
                where_else = (
                    f" on {event.subject[1]}" if scope == "A" and event.subject[1] != account_id else ""
                )
                named = f"{event.event_id} ({event.type}{amount}{where_else}, dated {iso(event.date)})"
                found.append((event.date, wording.format(named, row[0])))
    listed = [text for _, text in sorted(found)]
    if len(listed) > _MOST_EVENTS_NAMED:
        listed[_MOST_EVENTS_NAMED:] = [f"and {len(listed) - _MOST_EVENTS_NAMED} more"]
    mine = corrections.c.account_id == account_id, corrections.c.number > period.fields["last_correction"]
    causes = set(db.scalars(select(corrections.c.cause).where(*mine, corrections.c.day <= period.day)))
    # A rulebook or a release restates a day with no event.
    return listed + sorted(each for each in causes if not (listed and each.startswith(("event ", "undo "))))
