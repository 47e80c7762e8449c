"""Taking the steps of recovery cases. A step is a fact: an irregular one is recorded and has its effect."""

from collections.abc import Iterator
from itertools import groupby

from events.values import Day, iso, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery import case_matching, clocks, designations, limitation
from lifecycle.recovery.case_matching import Move
from lifecycle.recovery.conditions import failure
from lifecycle.recovery.debts import owing, record_of
from lifecycle.rules.processes import Process
from lifecycle.rules.recovery import LIMITATION
from lifecycle.state.recovery import Defect, RecoveryCase, Taken

ACCOUNT_CLOSED, REGULARISED = "account_closed", "regularised"


def take_the_days_steps(today: BorrowerDay) -> None:
    """The borrower's own cases go first, so that the end of a moratorium frees that day's enforcement."""

    def case_of(move: Move) -> tuple[bool, Day, str, str, str]:
        return bool(move.account_id), move.day, move.account_id or "", move.process, move.reference or ""

    for _, group in groupby(sorted(case_matching.of_the_day(today), key=case_of), key=case_of):
        waiting = list(group)
        process = today.rules.recovery.processes[waiting[0].process]
        depths = process.depths()
        # A step stated outright needs no stand-in.
        stated = {move.step for move in waiting if move.event}
        waiting = list(dict.fromkeys(m for m in waiting if not m.event and m.step not in stated)) + [
            move for move in waiting if move.event
        ]
        waiting.sort(key=lambda move: (process.steps[move.step].closes, depths[move.step], move.step))
        while waiting:
            # Event ids say nothing of the order within a day: take first a step whose turn has come.
            ready = (move for move in waiting if not any(_out_of_turn(today, _case(today, move), move)))
            waiting.remove(move := next(ready, waiting[0]))
            _take(today, process, move)


def _case(today: BorrowerDay, move: Move) -> RecoveryCase:
    """The case that the step belongs to, or a new one that is not yet on record."""
    case = record_of(today.borrower).case(*move[:3])
    # A sale's proceeds may repay the loan before its last papers are issued.
    if case and (case.ended_on is None or case.state == ACCOUNT_CLOSED):
        return case
    case = RecoveryCase(*move[:3], opened_on=move.day)
    account = clocks.account_of(today, case)
    if move.process == LIMITATION and account and (clock := limitation.from_default(today, account)):
        case.clocks[limitation.EXPIRY] = clock
    return case


def _out_of_turn(today: BorrowerDay, case: RecoveryCase, move: Move) -> Iterator[str]:
    process, name = today.rules.recovery.processes[case.process], move.step
    step = process.steps[name]
    orders = [(step.after, step.rule or process.title)] + [
        (order.after, order.rule)
        for _, order in sorted(process.orders.items())
        if name in order.steps and order.applies_on(move.day)
    ]
    for after, rule in orders:
        if after and case.taken.keys().isdisjoint(after):
            yield f"it is out of order: {' or '.join(after)} must come first ({rule})"
    yield from clocks.too_early(today, process, case, move)


def _unmet(today: BorrowerDay, process: Process, case: RecoveryCase, move: Move) -> Iterator[str]:
    if process.steps[move.step].enforces and (mark := record_of(today.borrower).moratorium(move.day)):
        rule = today.rules.recovery.marks[mark.name]
        yield f"the borrower has been {rule.title} since {iso(mark.start)} ({rule.rule})"
    for _, condition in sorted(process.conditions.items()):
        applies = move.step in condition.steps and condition.applies_on(move.day)
        if applies and (found := failure(today, case, condition, move)):
            yield f"{found} ({condition.rule})"


def _take(today: BorrowerDay, process: Process, move: Move) -> None:
    record, case, step = record_of(today.borrower), _case(today, move), process.steps[move.step]
    if (earlier := record.case(*move[:3])) is not case:
        if earlier:
            record.cases.remove(earlier)
            case.number = earlier.number + 1
            case.defects = [Defect(each.step, each.day, each.text, False) for each in earlier.defects]
        record.cases.append(case)
    amount = move.amount_paise
    if move.event and move.event.facts:
        case.stated |= move.event.facts
    faults = [*_out_of_turn(today, case, move), *_unmet(today, process, case, move)]
    case.state, case.last_step, case.last_step_on = step.state or move.step, move.step, move.day
    case.ended_on = move.day if step.closes else None
    account, title = clocks.account_of(today, case), clocks.named(case, process.title)
    paid = "" if amount is None else f" for {rupees(amount)}"
    when = "" if move.day == today.day else f" on {iso(move.day)}"
    today.note(account, "recovery", f"{title}: {move.step}{paid}{when}. The case is {case.state}.")
    late = clocks.advance(today, process, case, move)
    for name in step.undoes:
        case.taken.pop(name, None)
    case.taken[move.step] = Taken(move.day, amount)
    case.defects = [each for each in case.defects if not (each.curable and each.step == move.step)]
    if faults or late:
        text = f"{title}: {move.step} on {iso(move.day)} is irregular: {'; '.join(faults + late)}."
        case.defects.append(Defect(move.step, today.day, text, curable=bool(faults)))
        today.note(account, "irregular", text)
    for name in step.lifts:
        designations.lift_designation(today, name, move.day)
    if not move.event or move.day < today.day:
        for name in step.sets:
            designations.designate(today, name, move.day)
    today.record(account, "recovery_case", amount or 0, process=move.process, step=move.step)


def watch(today: BorrowerDay) -> None:
    defects: dict[tuple[str, str | None, str], list[str]] = {}
    for case in record_of(today.borrower).cases:
        process = today.rules.recovery.processes[case.process]
        if case.ended_on is None:
            _end_if_paid(today, process, case)
        if case.ended_on is None:
            clocks.watch(today, process, case)
        for defect in case.defects:
            # What can still be put right stays open until it is.
            curable = defect.curable and case.ended_on is None
            if curable or not today.reached(defect.day + today.rules.alerts.flag_open_days + 1):
                apart = today.rules.alerts.by_problem
                problem = f"{clocks.named(case, defect.step)} {defect.day}" if apart else ""
                defects.setdefault((case.process, case.account_id, problem), []).append(defect.text)
    for (name, account_id, problem), texts in defects.items():
        account = today.borrower.accounts[account_id] if account_id else None
        today.warn(account, f"{name}_irregular", "high", " ".join(texts), problem=problem)


def _end_if_paid(today: BorrowerDay, process: Process, case: RecoveryCase) -> None:
    accounts = owing(today.borrower, case.account_id)
    if process.ends_when == "closed" or not today.borrower.accounts:
        return
    if not accounts:
        case.state = ACCOUNT_CLOSED
    elif process.ends_when == "no_arrears" and not any(each.ledger.overdue_since for each in accounts):
        case.state = REGULARISED
    else:
        return
    case.ended_on = today.day
    text = f"{clocks.named(case, process.title)} ends: {case.state.replace('_', ' ')}."
    today.note(clocks.account_of(today, case), "recovery", text)
