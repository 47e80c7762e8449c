"""An upload that is dated in a signed period. Its events wait in the queue until a checker approves them."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

from events.codec.parsing import Arrival, Received, parse_text
from events.rows import Row, money
from events.values import iso
from handlers.access import FEEDERS, FILES_IMPORTED, Actor
from handlers.commands.approvable import Approvable, Approval, Summary
from handlers.commands.execute import AuditRow
from handlers.commands.mending import CloseMended
from handlers.ingest.batches import Ingested, in_batches, is_day_end, store_batch
from handlers.ingest.provenance import Loads
from handlers.processing.oversight import ONLY_RECORDS
from handlers.queries.proposals import Section
from handlers.queries.view import View
from projections.event_log import entries, withdrawing
from projections.operations import loads
from projections.operations.loads import Load
from projections.storage.store import Db, Store

_ROWS_SHOWN = 50


@dataclass(frozen=True)
class LateUpload(Approvable[Row]):
    roles, makers = frozenset[str](), FEEDERS
    files: tuple[Load, ...]
    events: tuple[tuple[str, int, str], ...]  # each one's source, line and text

    def _arrivals(self) -> list[Arrival]:
        return [parse_text(text, source, line) for source, line, text in self.events]

    def summary(self, db: Db, actor: Actor) -> Summary:
        return Summary(f"Load {', '.join(each.source for each in self.files)} into a signed period"[:300])

    def approved(self, approval: Approval) -> Self:
        return replace(
            self,
            files=tuple(
                each._replace(token=f"{approval.proposal_id}:{at}") for at, each in enumerate(self.files)
            ),
        )

    def effect(self, view: View) -> list[Section]:
        events = [each.event for each in self._arrivals() if isinstance(each, Received)]
        signed, counts = entries.signed_through(view.db), Counter(event.type for event in events)
        rows = [
            {
                "date": iso(event.date),
                "type": event.type,
                "account_id": getattr(event, "account_id", None),
                "event_id": event.event_id,
                "amount": money(paise) if (paise := getattr(event, "amount", None)) else None,
            }
            for event in sorted(events, key=lambda event: event.date)[:_ROWS_SHOWN]
        ]
        listed = ", ".join(f"{count:,} {kind}" for kind, count in sorted(counts.items()))
        note = f"It corrects the period signed as of {iso(signed)}. What was signed stays."
        return [
            Section("Signed period", note=note, warns=True),
            Section("The earliest events", rows, f"In all: {listed}."),
        ]

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        files, result = {source: load for load in self.files for source in load.sheets}, Ingested()
        for batch in in_batches(sorted(self._arrivals(), key=is_day_end)):
            result.add(store_batch(db, batch, loads=files))
        for load in self.files:
            CloseMended(load).apply(db, actor)
        counts = {name: getattr(result, name) for name in ("stored", "repeated", "rejected")}
        detail = ", ".join(f"{count} {name}" for name, count in counts.items()) + "."
        return counts, AuditRow(FILES_IMPORTED, loads.storable(self.files[0].source), detail)


def any_is_signed(store: Store) -> bool:
    with store.reading() as db:
        return bool(entries.signed_through(db))


def held_for_a_checker(preview: Store, files: Loads) -> LateUpload | None:
    """`preview` has stored the files. None where they touch no signed day."""
    events, is_late, listed = [], False, tuple(dict.fromkeys(files.values()))
    with preview.reading() as db:
        for load in listed if (signed := entries.signed_through(db)) else ():
            rows = loads.added(db, number) if (number := loads.number_of(db, load)) else []
            logged = withdrawing.at(db, [row[0] for row in rows])
            borne = (*logged, *withdrawing.targets(db, logged))
            is_late |= any(each.day <= signed and each.type not in ONLY_RECORDS for each in borne)
            events += [(seq, load.sheets[sheet], line, body) for seq, sheet, line, body in rows]
    # With no token, the same files make the same proposal.
    untold = tuple(each._replace(token="") for each in listed)
    return LateUpload(untold, tuple(each[1:] for each in sorted(events))) if is_late else None
