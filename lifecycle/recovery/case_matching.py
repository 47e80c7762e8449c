"""Which cases the day's events are steps in."""

from collections.abc import Iterator
from typing import NamedTuple

from events.models import Event
from events.models.recovery import RecoveryStep
from events.values import Day, Paise
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery.debts import owing, record_of


class Move(NamedTuple):
    """One step in one case."""

    process: str
    account_id: str | None
    reference: str | None
    step: str
    # Today, unless the step was taken before its account came into the book. The law counts from this day.
    day: Day
    event: RecoveryStep | None = None  # none where another step or event stands for it

    @property
    def amount_paise(self) -> Paise | None:
        return self.event.amount if self.event else None


def of_the_day(today: BorrowerDay) -> list[Move]:
    processes = today.rules.recovery.processes
    steps = [event for event in today.events if isinstance(event, RecoveryStep)]
    moves = [
        move
        for event in today.events
        if not isinstance(event, RecoveryStep)
        for move in _stood_for(today, event)
    ]
    for event in sorted(steps, key=lambda event: processes[event.process].depths()[event.step]):
        stated = Move(event.process, None, event.reference, event.step, event.date, event)
        for move in _in_scope(today, event, stated, event.account_id, moves):
            moves.append(move)
            for implied in processes[move.process].steps[move.step].implies:
                name, _, step = implied.partition(".")
                follows = Move(name, None, None, step, move.day)
                moves += _in_scope(today, event, follows, move.account_id or event.account_id, moves)
    return moves


def _stood_for(today: BorrowerDay, event: Event) -> Iterator[Move]:
    for case in record_of(today.borrower).cases:
        if case.ended_on is None and case.account_id in (None, getattr(event, "account_id", None)):
            for name, rule in today.rules.recovery.processes[case.process].steps.items():
                wanted = (rule.on_event or {}).items()
                if wanted and all(str(getattr(event, field, None) or "") in among for field, among in wanted):
                    yield Move(case.process, case.account_id, case.reference, name, event.date)


def _in_scope(
    today: BorrowerDay, event: RecoveryStep, move: Move, account_id: str | None, others: list[Move]
) -> list[Move]:
    """A step of the whole borrower goes to the cases that have reached it, or else to every account."""
    process = today.rules.recovery.processes[move.process]
    if process.scope == "borrower":
        return [move]
    if account_id:
        return [move._replace(account_id=account_id)]
    every = [move._replace(account_id=account.account_id) for account in owing(today.borrower)]
    if not every:
        message = f"recovery_step {event.event_id} changed nothing: the borrower has no open account."
        today.flag(None, "no_open_account", message)
    if not (after := process.steps[move.step].after):
        return every
    begun = [(each, taken) for each in every if (taken := _taken(today, each, others))]
    return (
        [each for each, taken in begun if taken.intersection(after)] or [each for each, _ in begun] or every
    )


def _taken(today: BorrowerDay, move: Move, others: list[Move]) -> set[str]:
    """The steps of the move's case, with those that it takes today."""
    case = record_of(today.borrower).case(*move[:3])
    earlier = case.taken.keys() if case and case.ended_on is None else ()
    return {*earlier, *(other.step for other in others if other[:3] == move[:3])}
