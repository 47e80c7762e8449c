"""Two ids that are one borrower (IRAC: classification is borrower-wise, whatever the ids).

The ids go their own ways until the merge's day, so no earlier day is restated. Then one takes over the
other's state. Every record stays filed under the id with which its account was opened.
"""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import TypeVar

from events.models import Event
from events.models.merging import BorrowerMerged
from events.values import NEVER, Day
from lifecycle.borrower_day import BorrowerDay
from lifecycle.engine.step import advance, by_day
from lifecycle.rules.rulebook import Rulebook
from lifecycle.servicing.profiles import profiled
from lifecycle.state.borrower import Borrower, Npa
from lifecycle.state.machines import SEVERITY
from lifecycle.state.records import Alert, Deadline, Fact, History, Note, Transition

_Record = TypeVar("_Record", Transition, Fact, Alert, Deadline)
_Span = TypeVar("_Span", Alert, Deadline)


def advance_together(
    borrowers: Sequence[Borrower],
    events: Sequence[Iterable[Event]],
    through: Day,
    rulebook: Rulebook,
    explain: bool = False,
) -> list[tuple[Borrower, History]]:
    """`advance` for one id, or for all that merges link. Each has its own events and gets its own history."""
    if len(borrowers) == 1:
        return [(borrowers[0], advance(borrowers[0], events[0], through, rulebook, explain))]
    group = _Group(borrowers, rulebook, explain)
    merges = [merge for each in zip(borrowers, events, strict=True) for merge in group.take(*each)]
    for merge in sorted(merges, key=attrgetter("place_in_time")):
        if merge.date <= through:
            group.advance(merge.date - 1)
            group.merge(merge)
    group.advance(through)
    return [(each, group.histories[each.borrower_id]) for each in borrowers]


class _Group:
    def __init__(self, borrowers: Sequence[Borrower], rulebook: Rulebook, explain: bool) -> None:
        self._borrowers = {each.borrower_id: each for each in borrowers}
        self._rulebook, self._explain = rulebook, explain
        self._to_come: dict[str, dict[Day, list[Event]]] = {}
        self.histories = {name: History(notes=[] if explain else None) for name in self._borrowers}

    def take(self, borrower: Borrower, events: Iterable[Event]) -> list[BorrowerMerged]:
        """Keeps the other events for their days, and returns the merges."""
        listed = list(events)
        self._to_come[borrower.borrower_id] = by_day(
            each for each in listed if type(each) is not BorrowerMerged
        )
        return [each for each in listed if type(each) is BorrowerMerged]

    def _standing(self, name: str) -> Borrower:
        return self._borrowers[self._borrowers[name].merged_into or name]

    def _ids_of(self, borrower: Borrower) -> list[str]:
        return [name for name in self._borrowers if self._standing(name) is borrower]

    def advance(self, through: Day) -> None:
        for borrower in self._borrowers.values():
            if borrower.merged_into is None:
                self._advance_one(borrower, through)

    def _advance_one(self, borrower: Borrower, through: Day) -> None:
        names, events = self._ids_of(borrower), list[Event]()
        for diary in (self._to_come[name] for name in names):
            events += [event for day in sorted(diary) if day <= through for event in diary.pop(day)]
        self._file(borrower, advance(borrower, events, through, self._rulebook, self._explain))
        # An absorbed id's rows change whenever the borrower wakes.
        for name in names:
            self._borrowers[name].wake_on = borrower.wake_on

    def _file(self, borrower: Borrower, history: History) -> None:
        def refiled(record: _Record) -> _Record:
            account = borrower.accounts.get(record.account_id or "")
            return record._replace(borrower_id=(account and account.opened_under) or borrower.borrower_id)

        filed = self.histories
        for before, after in history.moves:
            filed[after.borrower_id].moves.append((before, after))
        for transition in map(refiled, history.transitions):
            filed[transition.borrower_id].transitions.append(transition)
        for fact in map(refiled, history.facts):
            filed[fact.borrower_id].facts.append(fact)
        for alert in map(refiled, history.alerts.values()):
            filed[alert.borrower_id].alerts[alert.alert_id, alert.day] = alert
        for deadline in map(refiled, history.deadlines.values()):
            filed[deadline.borrower_id].deadlines[deadline.clock, deadline.day] = deadline
        self._tell(borrower, history.notes or [])

    def _tell(self, borrower: Borrower, notes: list[Note]) -> None:
        for name in self._ids_of(borrower):
            if (told := self.histories[name].notes) is not None:
                told += notes

    def merge(self, event: BorrowerMerged) -> None:
        kept, gone, day = self._standing(event.merged_into), self._standing(event.borrower_id), event.date
        text = f"Borrower ids {event.borrower_id} and {event.merged_into} are "
        if kept is gone:
            text += "already one borrower, so this changes nothing."
        else:
            text += f"one borrower from today, classified together as {kept.borrower_id}."
            self._join(kept, gone, event)
        self._tell(kept, [Note(day, None, event.type, text, event.event_id)])

    def _join(self, kept: Borrower, gone: Borrower, event: BorrowerMerged) -> None:
        day = event.date
        for each in (kept, gone):
            # Rules count from the last step, so both must have had the same one.
            if 0 < each.stepped_on < day - 1:
                each.wake_on = day - 1
                self._advance_one(each, day - 1)
        if empty := [each.borrower_id for each in (gone, kept) if not each.accounts]:
            message = f"Merge {event.event_id} names {empty[0]}, which had no account. Check the id."
            BorrowerDay(kept, day, (), self._rulebook, History()).flag(None, "merged_id_unknown", message)
        history = self.histories[gone.borrower_id]
        _hand_over(gone.alerts, kept.alerts, history.alerts, kept.borrower_id, day)
        _hand_over(gone.deadlines, kept.deadlines, history.deadlines, kept.borrower_id, day)
        _absorb(kept, gone)
        kept.wake_on = day
        for name in self._ids_of(gone):
            _empty(self._borrowers[name], kept.borrower_id)


def _hand_over(
    theirs: dict[str, _Span], ours: dict[str, _Span], spans: dict[tuple[str, Day], _Span], to: str, day: Day
) -> None:
    """An account's alerts and clocks run on. The id's own end, and start again if their cause remains."""
    for key, span in theirs.items():
        if span.account_id:
            ours[key] = span._replace(borrower_id=to)
        else:
            spans[span[1], span.day] = span._replace(until=day)


def _absorb(kept: Borrower, gone: Borrower) -> None:
    for name, account in gone.accounts.items():
        account.opened_under = account.opened_under or gone.borrower_id
        kept.accounts[name] = account
    kept.npa = _worse(kept.npa, gone.npa) if kept.npa and gone.npa else kept.npa or gone.npa
    kept.profiles = sorted(gone.profiles + kept.profiles, key=attrgetter("day"))
    kept.unhedged_loss = profiled(kept, "unhedged_loss", NEVER) or 0
    for day, paise in gone.exposure_on.items():
        kept.exposure_on[day] = kept.exposure_on.get(day, 0) + paise
    if kept.relief and gone.relief:
        kept.relief.absorb(gone.relief)
    if kept.recovery and gone.recovery:
        kept.recovery.absorb(gone.recovery)
    kept.relief, kept.recovery = kept.relief or gone.relief, kept.recovery or gone.recovery
    kept.stepped_on = max(kept.stepped_on, gone.stepped_on)
    kept.lent = tuple(sorted(gone.lent + kept.lent, key=attrgetter("day")))
    kept.cleared = tuple(sorted(gone.cleared + kept.cleared, key=attrgetter("day")))
    kept.flags = gone.flags | kept.flags


def _worse(one: Npa, other: Npa) -> Npa:
    """The earlier date, the worse class and the earlier erosion."""
    first = min(one, other, key=attrgetter("since", "source"))
    worst = max(one, other, key=lambda npa: (SEVERITY[npa.asset_class], npa is first))
    eroded_on = min((npa.eroded_on for npa in (one, other) if npa.eroded_on), default=None)
    first.asset_class, first.grounds, first.eroded_on = worst.asset_class, worst.grounds, eroded_on
    return first


def _empty(borrower: Borrower, merged_into: str) -> None:
    blank = Borrower(borrower.borrower_id, merged_into=merged_into)
    for name in blank.__struct_fields__:
        setattr(borrower, name, getattr(blank, name))
