"""A case's clocks: what a step does to them, and what they state each day."""

from collections.abc import Iterator

from events.values import Day, iso
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery.case_matching import Move
from lifecycle.recovery.conditions import failure
from lifecycle.recovery.debts import owing, record_of
from lifecycle.recovery.designations import days_stood_still
from lifecycle.rules.processes import ClockRule, Process
from lifecycle.state.borrower import Account
from lifecycle.state.recovery import RecoveryCase, Running


def account_of(today: BorrowerDay, case: RecoveryCase) -> Account | None:
    return today.borrower.accounts[case.account_id] if case.account_id else None


def named(case: RecoveryCase, name: str) -> str:
    return f"{name} ({case.reference})" if case.reference else name


def _clocks(process: Process, case: RecoveryCase) -> list[tuple[str, ClockRule, Running]]:
    return [(name, process.clocks[name], clock) for name, clock in sorted(case.clocks.items())]


def too_early(today: BorrowerDay, process: Process, case: RecoveryCase, move: Move) -> Iterator[str]:
    for _, rule, clock in _clocks(process, case):
        if move.step in rule.blocks and not clock.met:
            if rule.binds_the_lender:
                yield f"it came before {' or '.join(rule.met_by)} ({rule.rule})"
            elif move.day <= clock.due_on:
                yield f"it is too early: {_lower(rule.what)} runs to {iso(clock.due_on)} ({rule.rule})"


def advance(today: BorrowerDay, process: Process, case: RecoveryCase, move: Move) -> list[str]:
    """Meet, renew, extend and start clocks. Returns how the step was out of time."""
    faults, step = [], move.step
    undone = set(process.steps[step].undoes)
    for name, rule, clock in _clocks(process, case):
        late = move.day > clock.due_on and not clock.met
        if step in rule.met_by or step in rule.renewed_by:
            if late and rule.kind in ("deadline", "window"):
                faults.append(f"it is late: the last day was {iso(clock.due_on)} ({rule.rule})")
            if step in rule.met_by:
                clock.met = True
            elif not late and not clock.met:
                _start(today, case, name, rule, move.day)
        elif step in rule.resumed_by:
            clock.met = False
        elif step in rule.extended_by and not clock.met:
            faults += _extend(today, case, name, rule, move.event.until if move.event else None)
        elif undone.intersection(rule.starts):
            clock.met = True
    for name, rule in sorted(process.clocks.items()):
        before = case.clocks.get(name)
        if step in rule.starts:
            # A second objection does not give more time to answer the first.
            starts = not before or before.met or rule.restarts or not rule.binds_the_lender
        else:
            starts = not before and (not rule.starts or step in rule.renewed_by)
        if starts and rule.applies_on(move.day) and not (rule.when and failure(today, case, rule.when, move)):
            _start(today, case, name, rule, move.day, met=step in rule.met_by)
    return faults


def _origin(today: BorrowerDay, case: RecoveryCase, rule: ClockRule) -> Day | None:
    if rule.counted_from == "step":
        return None
    if rule.counted_from == "npa_date":
        return today.borrower.npa.since if today.borrower.npa else None
    counts = (account.ledger.count()[0] for account in owing(today.borrower, case.account_id))
    return min(filter(None, counts), default=None)


def _start(
    today: BorrowerDay, case: RecoveryCase, name: str, rule: ClockRule, day: Day, met: bool = False
) -> None:
    origin = _origin(today, case, rule)
    start = origin or day
    number = case.clocks[name].number + 1 if name in case.clocks else 0
    clock = case.clocks[name] = Running(start, rule.end(start, today.rules.recovery.calendar), met, 0, number)
    if not origin and today.rules.recovery.processes[case.process].pauses:
        clock.paused_days = days_stood_still(today, start, clock.due_on)
        clock.due_on += clock.paused_days
    if not met:
        _note(today, case, rule, clock)


def _extend(
    today: BorrowerDay, case: RecoveryCase, name: str, rule: ClockRule, until: Day | None
) -> list[str]:
    clock = case.clocks[name]
    longest = (rule.longest or rule).end(clock.started_on, today.rules.recovery.calendar) + clock.paused_days
    clock.due_on = min(until or longest, longest)
    _note(today, case, rule, clock)
    if until and until > longest:
        return [f"{iso(until)} is too far: the clock cannot run beyond {iso(longest)} ({rule.rule})"]
    return []


def _note(today: BorrowerDay, case: RecoveryCase, rule: ClockRule, clock: Running) -> None:
    text = f"{rule.what}: from {iso(clock.started_on)} to {iso(clock.due_on)} ({rule.rule})."
    today.note(account_of(today, case), "clock", text)


def watch(today: BorrowerDay, process: Process, case: RecoveryCase) -> None:
    """List an open case's running clocks, and warn of those that bind the lender."""
    if process.pauses and record_of(today.borrower).moratorium(today.day):
        return
    account, rules = account_of(today, case), today.rules.recovery
    for name, rule, clock in _clocks(process, case):
        if clock.met:
            continue
        # A part payment moves the oldest unpaid due, and a correction the NPA date.
        if (origin := _origin(today, case, rule)) and origin != clock.started_on:
            clock.started_on, clock.due_on = origin, rule.end(origin, rules.calendar)
        over = today.reached(clock.due_on + 1)
        if rule.binds_the_lender or not over:
            today.run_clock(account, case.process, named(case, name), clock.started_on, clock.due_on)
        if not rule.binds_the_lender:
            if today.explaining and today.day == clock.due_on + 1:
                text = f"{rule.what} ended on {iso(clock.due_on)} ({rule.rule})."
                freed = f" It no longer holds back {' or '.join(rule.blocks)}." if rule.blocks else ""
                today.note(account, "clock", text + freed)
            continue
        what = f"{named(case, process.title)}: {_lower(rule.what)}"
        # Not by its dates, which a backdated step may move, unless they say which due is unpaid.
        problem = f"{named(case, name)} {case.number} {clock.number} {origin or ''}"
        if over:
            severity = "critical" if rule.kind == "deadline" else "medium"
            message = f"{what}. The last day was {iso(clock.due_on)} ({rule.rule})."
            today.warn(account, f"{case.process}_overdue", severity, message, clock.due_on, problem)
        else:
            days = rules.alert_days if rule.alert_days is None else rule.alert_days
            message = f"{what} by {iso(clock.due_on)} ({rule.rule})."
            today.count_down(account, f"{case.process}_due", clock.due_on, days, message, problem)


def _lower(text: str) -> str:
    return text[:1].lower() + text[1:]
