"""The reports of a close, and where a period's movements open."""

from collections.abc import Callable, Iterable, Iterator

from events.rows import Figure, Row, money
from events.values import FIRST_DAY, iso
from projections.event_log import log
from projections.periods import bridge, controls, signed
from projections.periods.bridge import paise_of
from projections.reports.base import Report, ReportRequest, one_of
from projections.storage.store import Db

Rows = Callable[[Db, ReportRequest], Iterable[Row]]


def control_totals(db: Db, asked: ReportRequest) -> Iterator[Row]:
    everything = one_of("show", asked.options.get("show", "all"), ("all", "differences")) == "all"
    for each in controls.compared(db, controls.given(db, asked.since, asked.as_of)):
        if everything or each.ours != each.theirs:
            yield each.row()


def signed_to_restated(db: Db, asked: ReportRequest) -> Iterator[Row]:
    """Of the last day signed by `as_of`."""
    periods = signed.periods(db)
    if day := max((day for day in periods if day <= asked.as_of), default=None):
        yield from bridge.rows(db, periods[day])


def since_go_live(db: Db, asked: ReportRequest) -> ReportRequest:
    """What was brought in is an opening balance, and no movement."""
    go_live = log.go_live(db)
    return asked._replace(since=go_live + 1) if asked.since <= go_live <= asked.as_of else asked


def opened_as_filed(name: str, movement: Rows) -> Rows:
    """A movement that opens from the go-live balance, or from a signed closing with its restatement."""

    def rows(db: Db, asked: ReportRequest) -> Iterator[Row]:
        found = movement(db, since_go_live(db, asked))
        if asked.cell is not None:
            yield from found
            return
        period, part, by = (
            signed.periods(db).get(asked.since - 1),
            signed.part_name(name, asked.by),
            asked.by or "",
        )
        found = (row | {"from": iso(asked.since)} for row in found)
        if not period or asked.branches is not None or part not in period.fields["parts"]:
            yield from found
            return
        filed = {row.get(by, ""): row for row in signed.rows(db, period.day, part)}
        for row in found:
            yield _restated(row, filed.pop(row.get(by, ""), {}).get("closing", money(0)))
        for row in filed.values():  # a segment that the book no longer has
            nothing = {key: money(0) for key, value in row.items() if isinstance(value, Figure)}
            days = {"from": iso(asked.since), "as_of": iso(asked.as_of)}
            yield _restated(row | nothing | days, row["closing"])

    return rows


def _restated(row: Row, signed_closing: str) -> Row:
    found = Row()
    for name, value in row.items():
        if name == "opening":
            found |= {name: signed_closing, "restatement": money(paise_of(value) - paise_of(signed_closing))}
        elif name != "restatement":
            found[name] = value
    return found


REPORTS = (
    Report(
        "controls",
        "Core banking's control totals beside the book's",
        control_totals,
        splits=False,
        options={"show": "all (the default), or differences"},
        starts=lambda _: FIRST_DAY,
    ),
    Report("bridge", "From a signed period to its restatement", signed_to_restated, splits=False),
)
