"""Signed periods, loads, and what stands between a closed day and its signing."""

import io
import json
import zipfile
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from hashlib import sha256
from itertools import islice
from typing import BinaryIO

from events.errors import LoanlifeError, check_names
from events.models.rows import Position
from events.rows import Row, money, timestamp
from events.values import Day, iso, iso_or_none
from handlers.access import FEED_WATCHERS
from handlers.processing import oversight, quarantine
from handlers.queries.positions import ACCOUNT_FILTERS, Filter
from handlers.queries.reports import report, report_named
from handlers.queries.view import View, When
from handlers.runtime import clock
from handlers.runtime.exports import write_csv
from projections.event_log import entries, log, routing, withdrawing
from projections.event_log.entries import Entry
from projections.operations import loads as stored_loads
from projections.periods import bridge, controls, signed
from projections.reading import feed, lookup
from projections.reports import REPORTS
from projections.storage.store import Db

_OF_A_SIGNING = ("digest", "release", "rulebook", "accepted")


def objections(db: Db, day: Day) -> list[str]:
    """What stops a signing, unless it is accepted."""
    counts = {
        "Borrowers set aside": len(quarantine.messages(db)),
        "Events that wait": routing.count_waiting(db),
    }
    found = [oversight.control_summary(db, day), *(f"{what}: {n:,}." for what, n in counts.items() if n)]
    return list(filter(None, found))


def period_row(db: Db, period: Entry) -> Row:
    return {
        "as_of": iso(period.day),
        "maker": period.fields["maker"],
        "checker": period.fields["checker"],
        "signed_at": timestamp(period.received_at),
        **{name: period.fields[name] for name in _OF_A_SIGNING},
        **{f"{name}_head": link["digest"] for name, link in period.fields["heads"].items()},
        "moved": bridge.has_moved(db, period),
    }


def periods(view: View) -> Iterator[Row]:
    for _, period in sorted(signed.periods(view.db).items()):
        yield period_row(view.db, period)


def loads(view: View) -> Iterator[Row]:
    """The latest first."""
    return stored_loads.listed(view.db_for(FEED_WATCHERS))


def go_live(view: View) -> str | None:
    return iso_or_none(log.go_live(view.scoped_db) or None)


def signed_through(view: View) -> Day:
    return entries.signed_through(view.scoped_db)


def is_signed(view: View, day: Day, report_name: str) -> bool:
    period = signed.periods(view.db).get(day) if view.branches is None else None
    return period is not None and report_name in period.fields["starts"]


def _asked(db: Db, as_of: Sequence[When | None]) -> list[Entry]:
    """By default the last signed day."""
    days = sorted({clock.day_from(each, "as-of") for each in as_of if each is not None})
    if not days and not entries.signed_through(db):
        raise LoanlifeError("No period is signed yet. Sign one with `loanlife period sign DATE`.")
    return [signed.period(db, day) for day in days or [entries.signed_through(db)]]


def signed_accounts(
    view: View, *as_of: When | None, live: bool = False, **filters: str | None
) -> Generator[Row, None, None]:
    if live:
        raise LoanlifeError("The open day cannot have been signed: ask for live or for signed positions.")
    after = filters.pop("after", None) or ""
    check_names("filter", filters, ACCOUNT_FILTERS)
    wanted = Filter(**filters).wanted()  # type: ignore[arg-type]
    for period in _asked(view.scoped_db, as_of):
        for row in signed.rows(view.scoped_db, period.day, signed.ACCOUNTS, after):
            if (view.branches is None or row["branch"] in view.branches) and all(
                row.get(name) in values or (name == "borrower_id" and row.get("merged_into") in values)
                for name, values in wanted.items()
            ):
                yield row


def signed_report(
    view: View,
    name: str,
    *as_of: When | None,
    since: When | None = None,
    by: str | None = None,
    segment: str | None = None,
    cell: str | None = None,
    options: Mapping[str, str] | None = None,
) -> Generator[Row, None, None]:
    if cell is not None or options:
        raise LoanlifeError(
            "A signed report takes no cell or option. The signed accounts are behind its figures."
        )
    for period in _asked(view.db, as_of):
        if name not in period.fields["starts"] or segment is not None:
            report_named(name).check(by, segment, None, ())
        first = None if since is None else clock.day_from(since, "from")
        part = signed.part_name(
            name, by, None if iso_or_none(first) == period.fields["starts"].get(name) else first
        )
        if part not in (parts := period.fields["parts"]):
            near = [each for each in parts if each.startswith(name)] or period.fields["starts"]
            raise LoanlifeError(f"{part} was not signed on {iso(period.day)}. These were: {', '.join(near)}.")
        yield from (
            row for row in signed.rows(view.db, period.day, part) if segment in (None, row.get(by or ""))
        )


def write_pack(view: View, as_of: When, out: BinaryIO) -> None:
    """For an auditor: what was signed, the bridge as it is now, and a digest of each file."""
    db, (period,) = view.db, _asked(view.db, [as_of])
    files: dict[str, Iterable[Row]] = {
        f"{part}.csv": signed.rows(db, period.day, part) for part in period.fields["parts"]
    }
    files["bridge.csv"] = bridge.rows(db, period)
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as pack:
        digests = {name: _pack(pack, name, rows) for name, rows in files.items()}
        signing = {"as_of": iso(period.day), **period.fields}
        manifest = {"signed": signing, "signed_at": timestamp(period.received_at), "algorithm": "sha256"}
        manifest |= {"packed_at": timestamp(clock.now()), "files": digests}
        pack.writestr("manifest.json", json.dumps(manifest, indent=2, ensure_ascii=False))


def _pack(pack: zipfile.ZipFile, name: str, rows: Iterable[Row]) -> str:
    with io.TextIOWrapper(pack.open(name, "w", force_zip64=True), "utf-8", newline="") as text:
        digest = sha256()

        class Digesting(io.StringIO):
            def write(self, line: str) -> int:
                digest.update(line.encode())
                return text.write(line)

        write_csv(rows, Digesting(), _headings(name.removesuffix(".csv")))
    return digest.hexdigest()


def _headings(part: str) -> list[str]:
    name, _, by = part.partition("-from-")[0].partition("-by-")
    if name == signed.ACCOUNTS:
        return list(Position.model_fields)
    return REPORTS[name].headings(by or None) if name in REPORTS else []


def checklist(view: View, day: Day, most_rows: int) -> Row:
    """All that a person checks at a month's end."""
    db = view.db
    differences, periods = controls.differences(db, day), signed.periods(db)
    month = iso(day)[:8] + "01"
    return {
        "controls_given": len(controls.given(db, clock.day_from(month, "from"), day)),
        "difference_count": len(differences),
        "differences": [each.row() for each in differences[:most_rows]],
        "rejected_count": lookup.count_rejected(db),
        "rejected": list(islice(feed.rejected(db), most_rows)),
        "waiting_count": routing.count_waiting(db),
        "waiting": list(islice(feed.waiting(db), most_rows)),
        "set_aside": quarantine.messages(db),
        "overrides": list(islice(report(view, "overrides", iso(day), since=month), most_rows)),
        "objections": objections(db, day),
        "signed": period_row(db, periods[day]) if day in periods else None,
        "bridge": list(islice(bridge.rows(db, periods[day]), most_rows)) if day in periods else [],
    }


def events_to_come(view: View, account_id: str, borrower_id: str) -> list[Row]:
    """Stored for a day that is not yet closed."""
    return [
        {
            "date": iso(event.date),
            "type": event.type,
            "event_id": event.event_id,
            "amount": money(paise) if (paise := getattr(event, "amount", None)) is not None else None,
        }
        for event in withdrawing.to_come(view.scoped_db, account_id, borrower_id, view.closed)
    ]
