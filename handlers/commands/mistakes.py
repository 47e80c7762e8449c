"""Taking back a mistake: a load, a day-end, a reject, or a journal that a restore has changed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from events.errors import ConflictError, LoanlifeError, NotFoundError, shown
from events.rows import Row, money
from events.values import Day, iso, iso_or_none, to_text
from handlers.access import OFFICERS, OPERATORS, Actor
from handlers.commands.approvable import Approvable, Approval, Summary
from handlers.commands.execute import AuditRow, Command
from handlers.ingest.taking_back import check_not_signed, closed_without, take_back
from handlers.queries.exported_journal import Exported
from handlers.queries.proposals import Section
from handlers.queries.view import View
from handlers.runtime import clock
from projections.event_log import entries, log, withdrawing
from projections.operations import loads, rejects
from projections.periods import vouchers
from projections.reading import feed, quality
from projections.storage.store import Db

_HEADLINES = ("accounts", "gross_advances", "gross_npa", "gross_npa_percent", "provisions")


@dataclass(frozen=True, kw_only=True)
class TwoPeople(Approvable[Row]):
    """It is applied only by an approval, which says who and why."""

    roles = frozenset[str]()
    maker: str = ""
    checker: str = ""
    reason: str = ""

    def approved(self, approval: Approval) -> Self:
        return replace(self, maker=approval.maker, checker=approval.checker, reason=approval.reason)

    @property
    def said(self) -> Row:
        return {"maker": self.maker, "checker": self.checker, "reason": self.reason}


def headlines(db: Db, day: Day) -> Row:
    figures = quality.npa(db, day)[""]
    return {"as_of": iso_or_none(day or None), **{name: figures[name] for name in _HEADLINES}}


def _reopening(db: Db, closed: Day, back_to: Day) -> Section:
    after = f"{iso(back_to)} becomes the last closed day" if back_to else "No day stays closed"
    note = f"{after}. The notices and vouchers of the later days are withdrawn by new ones."
    return Section("Days reopened", [headlines(db, closed), headlines(db, back_to)], note, warns=True)


@dataclass(frozen=True)
class UndoLoad(TwoPeople):
    load_id: str

    def _load(self, db: Db) -> Any:
        if (load := loads.named(db, self.load_id)).undone_by:
            raise ConflictError(f"{loads.name_of(load.number)} is already undone.")
        return load

    def summary(self, db: Db, actor: Actor) -> Summary:
        load = self._load(db)
        events = withdrawing.at(db, loads.given(db, load)[0])
        check_not_signed(db, closed_without(db, events))
        withdrawing.check_openings(db, events)
        return Summary(f"Undo the load of {load.source}", loads.name_of(load.number))

    def effect(self, view: View) -> list[Section]:
        db, load = view.db, self._load(view.db)
        seqs, shared = loads.given(db, load)
        events, counts, paise = withdrawing.at(db, seqs), Counter[str](), Counter[str]()
        for event in withdrawing.events_at(db, seqs):
            counts[event.type] += 1
            paise[event.type] += getattr(event, "amount", None) or getattr(event, "principal", None) or 0
        rows = [
            {"type": kind, "events": count, "amount": money(paise[kind]) if paise[kind] else None}
            for kind, count in sorted(counts.items())
        ]
        accounts = len({each.subject for each in events if each.scope == "A"})
        note = f"{load.source} gave {len(seqs):,} events that go, of {accounts:,} accounts."
        note += f" {shared:,} more stay, because another load or the feed also gave them." * bool(shared)
        note += " Other loads' events will wait for the accounts that it opened." * (
            "account_opened" in counts
        )
        sections = [Section("Taken back", rows, note)]
        if (back_to := closed_without(db, events)) < view.closed:
            sections.append(_reopening(db, view.closed, back_to))
        first = min((each.day for each in (*events, *withdrawing.targets(db, events))), default=0)
        if 0 < first <= (day := entries.signed_through(db)):
            sections.append(
                Section("Signed period", note=f"It corrects the period signed as of {iso(day)}.", warns=True)
            )
        return sections

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        load = self._load(db)
        name, (seqs, shared) = loads.name_of(load.number), loads.given(db, load)
        said = self.said | {"load_id": name, "source": load.source, "digest": load.digest}
        entry_id, corrected = take_back(db, entries.UNDONE, said, withdrawing.at(db, seqs), f"undo of {name}")
        loads.mark_undone(db, load.number, entry_id)
        rejects.close_with_their_load(db, load.number)
        row = {"load_id": name, "withdrawn": len(seqs), "kept": shared, "corrected": corrected}
        row["closed_through"] = iso_or_none(log.closed_through(db) or None)
        return row, AuditRow("load_undone", name, f"{load.source}: {len(seqs):,} events withdrawn.")


@dataclass(frozen=True)
class Reopen(TwoPeople):
    day: Day

    def summary(self, db: Db, actor: Actor) -> Summary:
        if self.day >= (closed := log.closed_through(db)):
            state = f"The book is closed through {iso(closed)}" if closed else "No day is closed"
            raise LoanlifeError(f"{state}, so there is no day after {iso(self.day)} to reopen.")
        check_not_signed(db, self.day)
        return Summary(f"Reopen the days after {iso(self.day)}", iso(self.day))

    def effect(self, view: View) -> list[Section]:
        return [_reopening(view.db, view.closed, self.day)]

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        self.summary(db, actor)
        closed, later = (
            log.closed_through(db),
            [each for each in withdrawing.day_ends(db) if each.day > self.day],
        )
        take_back(db, entries.REOPENED, self.said, later, f"reopening to {iso(self.day)}", self.day)
        row = {"closed_through": iso(self.day), "was_closed_through": iso(closed)}
        return row, AuditRow("days_reopened", iso(self.day), f"It was closed through {iso(closed)}.")


@dataclass(frozen=True)
class Dismiss(Command[Row]):
    """Closes a reject, or withdraws a waiting event. `name` is its id as listed, or the event's."""

    roles = OPERATORS | OFFICERS
    name: str
    reason: str

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        row, reason = self._listed(db), _said(self.reason)
        said, number = (
            {"by": actor.name, "reason": reason, "reject_id": row["reject_id"]},
            int(row["reject_id"][1:]),
        )
        if row["status"] == "waiting":
            take_back(
                db, entries.DISMISSED, said | {"waiting": [row]}, withdrawing.at(db, [number]), "a dismissal"
            )
        else:
            entries.append(db, entries.DISMISSED, log.closed_through(db), said, clock.now())
            rejects.close(db, number, rejects.DISMISSED, reason)
        row |= {"status": rejects.DISMISSED, "note": reason}
        return row, AuditRow("reject_dismissed", row["reject_id"], reason)

    def _listed(self, db: Db) -> Row:
        rows = [
            row
            for each in (feed.rejected(db, closed_too=True), feed.waiting(db), feed.no_longer_waiting(db))
            for row in each
            if self.name in (row["reject_id"], row["event_id"])
        ]
        rows = [row for row in rows if row["reject_id"] == self.name] or rows
        if not rows:
            raise NotFoundError(f"There is no reject {shown(self.name)}. `loanlife rejects` lists them.")
        if not (still_open := [row for row in rows if row["status"] in ("rejected", "waiting")]):
            raise ConflictError(f"{rows[0]['reject_id']} is already {rows[0]['status']}.")
        if len(still_open) > 1:
            names = ", ".join(row["reject_id"] for row in still_open)
            raise LoanlifeError(f"{shown(self.name)} is listed more than once; name one of {names}.")
        return still_open[0]


def _said(reason: str) -> str:
    try:
        if text := to_text(reason):
            return text
    except ValueError as error:
        raise LoanlifeError(f"reason: {error}") from None
    raise LoanlifeError("reason: say why")


@dataclass(frozen=True)
class MatchJournal(Command[int]):
    """Returns how many vouchers differed from those that were exported."""

    journals: Sequence[Exported]

    def apply(self, db: Db, actor: Actor) -> tuple[int, AuditRow | None]:
        closed, differing = log.closed_through(db), 0
        for source, by, exported in self.journals:
            if (last := max(key[0] for key in exported)) > closed:
                raise LoanlifeError(f"{source} runs to {iso(last)}. Close the days up to that first.")
            said = {"by": actor.name, "source": loads.storable(source)}
            if found := vouchers.match(db, exported, by, closed, log.next_time(db, clock.now())):
                entries.append(db, entries.JOURNAL_MATCHED, closed, said | {"vouchers": found}, clock.now())
            differing += found
        return differing, AuditRow("journal_matched", detail=f"{differing} vouchers") if differing else None
