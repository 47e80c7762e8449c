"""The book by class, and the movements of its provisions and its gross NPA."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from events.rows import Row, money, ratio
from events.values import FIRST_DAY, Day, Paise, iso, iso_or_none
from lifecycle.state.machines import ASSET_CLASSES, NON_PERFORMING
from lifecycle.state.records import OPEN, Position
from projections.derived.totals import measured
from projections.reading import feed, portfolio, positions
from projections.reading.npa_movement import Found, received_before_upgrades, technical_write_offs
from projections.reading.totals import Sums, across, sums
from projections.reports.base import Report, ReportRequest, one_of
from projections.reports.periods import opened_as_filed
from projections.storage.store import Db


def summary(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for segment, by_class in sums(db, asked.as_of, 0, asked.by, asked.branches).items():
        whole = across(by_class)
        lines = {name: across(by_class, [name]) for name in ASSET_CLASSES} | {"total": whole}
        for name, line in lines.items():
            if line["accounts"] or not asked.by:
                yield {
                    "as_of": iso(asked.as_of),
                    **asked.segment(segment),
                    "asset_class": name,
                    "accounts": line["accounts"],
                    "outstanding": money(line["outstanding_paise"]),
                    "share_percent": ratio(line["outstanding_paise"], whole["outstanding_paise"]),
                    "overdue": money(line["overdue_paise"]),
                    "provision": money(line["provision_paise"]),
                }


_UPGRADED, _RECOVERED, _WRITTEN_OFF = "npa_upgraded_paise", "npa_recovered_paise", "npa_written_off_paise"
_TECHNICAL, _OTHER = "technical_paise", "other_paise"
_SHIFTED = frozenset((_UPGRADED, _RECOVERED, _TECHNICAL, _OTHER))
_STARTS_FROM = {_OTHER: _WRITTEN_OFF}


class Movement(NamedTuple):
    """A balance over some classes, and the measures of the totals that move it, by their column."""

    balance: str
    classes: tuple[str, ...]
    measures: dict[str, str]

    def rows(self, db: Db, asked: ReportRequest) -> Iterator[Row]:
        if asked.cell is None:
            return self._statement(db, asked)
        column = one_of("cell", asked.cell, ("opening", *self.measures, "transfers", "closing"))
        if column == "transfers":
            return (_behind(asked, where, day, paise) for where, day, paise in self._transfers(db, asked))
        if column in self.measures:
            return _moved(db, asked, self.measures[column])
        return self._held(db, asked, asked.as_of if column == "closing" else asked.since - 1)

    def _statement(self, db: Db, asked: ReportRequest) -> Iterator[Row]:
        # The closing balance is read, not worked out from the movements, so that the two check each other.
        opening = sums(db, asked.since - 1, 0, asked.by, asked.branches)
        during = sums(db, asked.as_of, asked.since, asked.by, asked.branches)
        shifts: defaultdict[str, Sums] = defaultdict(Counter)
        for gains, loses, found in _reclassified(db, asked) if _TECHNICAL in self.measures.values() else ():
            for position, paise in (each for each in found if asked.only().matches(each[0])):
                shifts[getattr(position, asked.by) if asked.by else ""].update({gains: paise, loses: -paise})
        transferred = Counter[str]()
        for where, _, paise in self._transfers(db, asked):
            transferred[getattr(where, asked.by) if asked.by else ""] += paise
        closings = sums(db, asked.as_of, 0, asked.by, asked.branches)
        # A segment that a transfer has emptied still has its opening balance to account for.
        for segment in sorted({*closings, *transferred}):
            closing = closings.get(segment, {})
            moved = across(during.get(segment, {}))
            moved[_OTHER] = moved[_WRITTEN_OFF]
            moved.update(shifts[segment])
            yield {
                "from": iso(asked.since),
                "as_of": iso(asked.as_of),
                **asked.segment(segment),
                "opening": money(across(opening.get(segment, {}), self.classes)[self.balance]),
                **{name: money(moved[measure]) for name, measure in self.measures.items()},
                "transfers": money(transferred[segment]),
                "closing": money(across(closing, self.classes)[self.balance]),
            }

    def _transfers(self, db: Db, asked: ReportRequest) -> Iterator[tuple[Position, Day, Paise]]:
        """The balance of the day before leaves one segment and enters another."""
        if not asked.by and asked.branches is None:
            return
        only = asked.only()
        for before, after in portfolio.transfers(db, asked.since, asked.as_of):
            paise = getattr(before, self.balance) if before.asset_class in self.classes else 0
            stays = not asked.by or getattr(before, asked.by) == getattr(after, asked.by)
            if paise and not (stays and only.matches(before) == only.matches(after)):
                sides = (before, -paise), (after, paise)
                yield from ((side, after.day, change) for side, change in sides if only.matches(side))

    def _held(self, db: Db, asked: ReportRequest, day: Day) -> Iterator[Row]:
        for position in positions.as_of(db, day, asked.only(status=OPEN)):
            if position.asset_class in self.classes and (paise := getattr(position, self.balance)):
                yield _behind(asked, position, day, paise)


def _moved(db: Db, asked: ReportRequest, measure: str) -> Iterator[Row]:
    shifted = _shifts(db, asked, measure) if measure in _SHIFTED else {}
    for before, after in portfolio.moves(db, asked.since, asked.as_of, asked.only()):
        # What made the totals also picks out their parts, so the two cannot differ.
        paise = measured(before, after, _STARTS_FROM.get(measure, measure)) if measure != _TECHNICAL else 0
        if paise := paise + shifted.get((after.account_id, after.day), 0):
            yield _behind(asked, after, after.day, paise)


def _shifts(db: Db, asked: ReportRequest, measure: str) -> dict[tuple[str, Day], Paise]:
    return {
        (position.account_id, position.day): paise if measure == gains else -paise
        for gains, loses, found in _reclassified(db, asked)
        if measure in (gains, loses)
        for position, paise in found
    }


def _reclassified(db: Db, asked: ReportRequest) -> Iterator[tuple[str, str, Found]]:
    """Amounts that RBI's layout shows under one measure, and the totals hold under another."""
    yield _TECHNICAL, _OTHER, technical_write_offs(db, asked.since, asked.as_of)
    if asked.rulebook.on(asked.as_of).returns.upgrades_include_receipts:
        yield _UPGRADED, _RECOVERED, received_before_upgrades(db, asked.since, asked.as_of)


def _behind(asked: ReportRequest, position: Position, day: Day, paise: Paise) -> Row:
    return asked.account(position) | {
        "date": iso(day),
        "asset_class": position.asset_class,
        "amount": money(paise),
        "reason": position.reason,
    }


provisions = Movement(
    "provision_paise",
    ASSET_CLASSES,
    {
        "made": "provision_made_paise",
        "written_back": "provision_written_back_paise",
        "used_for_write_offs": "provision_used_paise",
    },
)
npa_movement = Movement(
    "outstanding_paise",
    NON_PERFORMING,
    {
        "additions": "npa_added_paise",
        "upgrades": _UPGRADED,
        "recoveries": _RECOVERED,
        "write_offs": _WRITTEN_OFF,
        "technical_write_offs": _TECHNICAL,
        "other_write_offs": _OTHER,
    },
)


def npa_borrowers(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for row in positions.npa_borrowers(db, asked.as_of, asked.branches):
        yield {
            "as_of": iso(asked.as_of),
            "borrower_id": row.borrower_id,
            "npa_date": iso_or_none(row.npa_date),
            "npa_source": row.npa_source,
            "accounts": row.accounts,
            "outstanding": money(int(row.outstanding_paise)),
            "provision": money(int(row.provision_paise)),
        }


_DATED_BY = {"changed_from": "day", "closed_through": "closed_through"}


def corrections(db: Db, asked: ReportRequest) -> Iterator[Row]:
    column = _DATED_BY[one_of("dated_by", asked.options.get("dated_by", "changed_from"), _DATED_BY)]
    return feed.correction_rows(db, None, asked.since, asked.as_of, asked.branches, column)


REPORTS = (
    Report("summary", "The book by asset class", summary),
    Report(
        "provisions", "Movement of provisions", opened_as_filed("provisions", provisions.rows), drills=True
    ),
    Report(
        "npa-movement",
        "Movement of gross NPA",
        opened_as_filed("npa-movement", npa_movement.rows),
        drills=True,
    ),
    Report("npa-borrowers", "Who is NPA, and through which account", npa_borrowers, splits=False),
    Report(
        "corrections",
        "Every change to a closed day",
        corrections,
        splits=False,
        options={
            "dated_by": "the date that must be in the period: changed_from (the default) or closed_through"
        },
        starts=lambda _: FIRST_DAY,
    ),
)
