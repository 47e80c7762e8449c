"""Adopting a loss model, and adding or releasing an overlay. Each needs a maker and a checker."""

from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ValidationError

from events.codec.parsing import Received
from events.errors import ConflictError, LoanlifeError, NotFoundError, faults, shown
from events.models import EVENT_TYPES, Event
from events.rows import Row
from events.values import Day, iso, rupees
from handlers.access import Actor
from handlers.commands.approvable import Approvable, Approval, Summary
from handlers.commands.execute import AuditRow, Command
from handlers.ingest.batches import store_batch
from handlers.queries import expected_loss
from handlers.queries.proposals import Section
from handlers.queries.view import View
from handlers.replay.process_pool import ProcessPool
from handlers.replay.rebuild import rebuild
from handlers.runtime import clock
from lifecycle.rules.loss_model import Adoption, LossModel, model_from_text
from projections.derived.allowance import overlays
from projections.event_log import log
from projections.storage.store import Db

_SAME_OVERLAY = ("amount", "stage", "date", "reason")


@dataclass(frozen=True)
class AdoptModel(Approvable[Row]):
    """Every month's end from `start` is measured with it, those already closed too."""

    text: str
    source: str
    start: str

    def checked(self, db: Db) -> tuple[LossModel, Day]:
        model, start = model_from_text(self.text, self.source), clock.day_from(self.start, "from")
        rulebook = log.rulebook(db)
        assert rulebook
        if any(each.model.name == model.name and each.model != model for each in rulebook.adoptions):
            raise ConflictError(
                f"{self.source}: name: the book has adopted another model called {shown(model.name)}. "
                "Give this one a name of its own, so that reports can tell them apart."
            )
        return model, start

    def summary(self, db: Db, actor: Actor) -> Summary:
        model, start = self.checked(db)
        return Summary(f"Adopt loss model {model.name} from {iso(start)}", model.name)

    def effect(self, view: View) -> list[Section]:
        model = model_from_text(self.text, self.source)
        thin = ", ".join(name for name, segment in model.segments.items() if segment.thin)
        sections = [
            Section("Its figures", expected_loss.model_rows(model), thin and f"Thin: {thin}.", bool(thin)),
            Section("Its scenarios", [each.model_dump() for each in model.outlooks]),
        ]
        if view.closed:
            rows = list(expected_loss.trial(view, "ecl-parallel", model=model))
            sections.append(Section("The book under it, at the last closed day", rows))
        return sections

    def approved(self, approval: Approval) -> Command[Row]:
        return _Adopt(self, approval)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        raise LoanlifeError("A model is adopted only with a checker's approval.")


@dataclass(frozen=True)
class _Adopt(Command[Row]):
    asked: AdoptModel
    approval: Approval

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow | None]:
        (model, start), rulebook = self.asked.checked(db), log.rulebook(db)
        assert rulebook
        people = {"maker": self.approval.maker, "checker": self.approval.checker}
        row = {"model": model.name, "from": iso(start), **people, "accounts_restated": 0}
        if rulebook.adopted_on(start) == model and any(each.start == start for each in rulebook.adoptions):
            return row, None
        adoption = Adoption.model_validate({"model": model, "start": iso(start), **people})
        log.append_rulebook(db, rulebook.with_models([*rulebook.adoptions, adoption]), clock.now())
        # Every account needs its effective rate, and must wake at each month's end.
        cause = f"loss model {model.name} adopted"
        row["accounts_restated"] = rebuild(db, ProcessPool.of_none(), None, self.approval.progress, cause)
        return row, AuditRow("model_adopted", model.name, f"From {iso(start)}. {self.approval.reason}")


@dataclass(frozen=True)
class _OverlayCommand(Approvable[Row]):
    # Filled in on approval. Until then the checks run with stand-ins.
    signed: dict[str, str] = field(default_factory=dict, kw_only=True)

    def fields(self, db: Db, open_day: Day) -> dict[str, Any]:
        raise NotImplementedError

    def event(self, db: Db) -> Event:
        if not (closed := log.closed_through(db)):
            raise LoanlifeError("No day is closed yet, so there is no allowance. Run `loanlife day-end`.")
        fields = self.fields(db, closed + 1)
        signed = self.signed or {"reason": "to come", "maker": "maker", "checker": "checker"}
        own_id = f"{log.OWN_PREFIX}{fields['type']}:{fields['overlay_id']}"
        try:
            given = fields | signed | {"event_id": own_id, "posted_on": iso(closed + 1)}
            return EVENT_TYPES[fields["type"]].model_validate(given)
        except ValidationError as error:
            raise LoanlifeError("; ".join(f"{name}: {why}" for name, why in faults(error))) from None

    def approved(self, approval: Approval) -> Command[Row]:
        signed = {"reason": approval.reason, "maker": approval.maker, "checker": approval.checker}
        return replace(self, signed=signed)

    def apply(self, db: Db, actor: Actor) -> tuple[Row, AuditRow]:
        if not self.signed:
            raise LoanlifeError("An overlay changes only with a checker's approval.")
        event, title = self.event(db), self.summary(db, actor).title
        batch = store_batch(db, [Received("overlay", 1, event, event.model_dump_json())], trusted=True)
        if batch.rejected:
            raise LoanlifeError(batch.rejected[0].reason)
        row = event.model_dump(exclude={"event_id", "type", "sequence"})
        return row, AuditRow(event.type, row["overlay_id"], f"{title}. {row['reason']}")


def _day(given: str, open_day: Day) -> str:
    return iso(clock.day_from(given, "from") if given else open_day)


@dataclass(frozen=True)
class AddOverlay(_OverlayCommand):
    """From `start`, by default the open day. A closed day takes it as a correction."""

    amount: str
    stage: str = "1"
    start: str = ""

    def fields(self, db: Db, open_day: Day) -> dict[str, Any]:
        terms = {"amount": self.amount, "stage": self.stage, "date": _day(self.start, open_day)}
        return {"type": "overlay_added", "overlay_id": f"OL{len(overlays(db)) + 1:04}", **terms}

    def summary(self, db: Db, actor: Actor) -> Summary:
        event: Any = self.event(db)
        for held in (each.added for each in overlays(db) if self.signed and not each.released):
            if all(getattr(held, name) == getattr(event, name) for name in _SAME_OVERLAY):
                raise ConflictError(
                    f"{held.overlay_id} already holds this amount from that day, for the same reason. "
                    "A further overlay needs a reason of its own."
                )
        return Summary(
            f"Hold an overlay of {rupees(event.amount)} in stage {event.stage} from {iso(event.date)}"
        )


@dataclass(frozen=True)
class ReleaseOverlay(_OverlayCommand):
    overlay_id: str
    start: str = ""

    def fields(self, db: Db, open_day: Day) -> dict[str, Any]:
        found = next((each for each in overlays(db) if each.added.overlay_id == self.overlay_id), None)
        if found is None:
            raise NotFoundError(f"There is no overlay {shown(self.overlay_id)}.")
        if found.released:
            raise ConflictError(f"{self.overlay_id} is already released, from {iso(found.released.date)}.")
        day = max(_day(self.start, open_day), iso(found.added.date))
        return {"type": "overlay_released", "overlay_id": self.overlay_id, "date": day}

    def summary(self, db: Db, actor: Actor) -> Summary:
        return Summary(f"Release overlay {self.overlay_id} from {iso(self.event(db).date)}", self.overlay_id)
