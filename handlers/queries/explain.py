"""An account's timeline, from a replay of its borrower with the rules saying what they do."""

from events.codec.parsing import stored_event
from events.errors import NotFoundError, shown
from events.models.servicing import Posting
from events.rows import Row
from events.values import Day, iso, to_day
from handlers.queries import expected_loss, positions
from handlers.queries.view import View, When
from lifecycle.rules import citations
from lifecycle.rules.loss_model import LossModel
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.reasons import codes_in
from lifecycle.state.records import History, Note, Position
from projections.event_log import log, routing
from projections.event_log.loader import replayed
from projections.reading import feed
from projections.reading.positions import position_row
from projections.storage.store import Db

_FIGURES = ("asset_class", "dpd", "overdue", "outstanding", "provision", "resolution")


def explain(
    view: View, account_id: str, as_of: When | None = None, live: bool = False, model: LossModel | None = None
) -> list[Row]:
    """Each row has one step, and the account's figures at that day's end."""
    through = max(view.days([as_of], live), default=0)
    if view.branches is not None:
        positions.account(view, through, account_id)  # refuses another branch's
    db = view.scoped_db
    history = explained(db, account_id, through, view.rulebook)
    history.notes = [*(history.notes or ()), *expected_loss.notes(view, account_id, through, model)]
    return timeline(db, account_id, through, history, view.rulebook)


def explained(db: Db, account_id: str, through: Day, rulebook: Rulebook) -> History:
    """The history of the account's borrower, with the rules' notes."""
    borrower_id = routing.borrower_of(db, account_id)
    if borrower_id is None:
        raise NotFoundError(f"There is no account {shown(account_id)} in the book.")
    (run,) = replayed(db, [borrower_id], through, rulebook, explain=True)
    return run.history


def timeline(db: Db, account_id: str, through: Day, history: History, rulebook: Rulebook) -> list[Row]:
    notes = [note for note in history.notes or () if note.account_id in (account_id, None)]
    notes += _reversed(db, account_id, through) + _corrections(db, account_id, through)
    coming = [position for position in reversed(history.positions) if position.account_id == account_id]
    rows, position, traced = [], None, _as_the_bank_has_them(db, notes)
    for note in sorted(notes, key=lambda note: note.day):
        while coming and coming[-1].day <= note.day:
            position = coming.pop()
        figures = position_row(position, note.day) if position else {}
        row: Row = {"date": iso(note.day), "step": note.rule, "event_id": note.event_id, "detail": note.text}
        row["detail"] += traced.pop(note.event_id or "", "")
        rules = _rules_behind(note, position)
        row |= {"rule": ", ".join(rules) or None, "citation": citations.cite_all(rulebook.citations, rules)}
        rows.append(row | {name: figures.get(name) for name in _FIGURES})
    return rows


def _as_the_bank_has_them(db: Db, notes: list[Note]) -> dict[str, str]:
    """The reference and the narration of each transaction that has one, to follow its first note."""
    found = {}
    for event_id, stored in log.by_id(db, {note.event_id for note in notes if note.event_id}).items():
        if ('"reference"' in stored.body or '"narration"' in stored.body) and isinstance(
            event := stored_event(stored), Posting
        ):
            said = {"Reference": event.reference, "Narration": event.narration}
            found[event_id] = "".join(f" {name}: {text}." for name, text in said.items() if text)
    return found


def _rules_behind(note: Note, position: Position | None) -> list[str]:
    if note.cites:
        return list(dict.fromkeys(note.cites))
    if position and note.rule == "asset_class":
        return citations.rules_of_reason(codes_in(position.reason_code)) or citations.rules_of_step(note.rule)
    if position and note.rule in ("resolution", "write_back"):
        return [position.framework or "restructuring"]
    return citations.rules_of_step(note.rule)


def _reversed(db: Db, account_id: str, through: Day) -> list[Note]:
    return [
        Note(day, account_id, "reversed", f"This {kind} was reversed by {by} and has no effect.", event_id)
        for day, kind, event_id, by in log.reversed_events(db, account_id)
        if day <= through
    ]


def _corrections(db: Db, account_id: str, through: Day) -> list[Note]:
    notes = []
    for row in feed.correction_rows(db, account_id):
        was = f"{row['class_before']} with a provision of {row['provision_before']}"
        text = (
            f"Corrected on {row['received_at'][:19]} UTC ({row['cause']}). "
            f"Until then this day showed {was if row['class_before'] else 'no account'}."
        )
        if (day := to_day(row["changed_from"])) <= through:
            notes.append(Note(day, account_id, "correction", text))
    return notes
