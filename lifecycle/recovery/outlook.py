"""What a case is free to do once another party's time has run out."""

from collections.abc import Iterator
from typing import NamedTuple

from events.values import Day
from lifecycle.rules.processes import Process
from lifecycle.state.recovery import RecoveryCase


class Freed(NamedTuple):
    step: str
    after: list[tuple[str, ...]]  # one of each of these must still come first


def freed_steps(process: Process, case: RecoveryCase, day: Day) -> list[Freed]:
    """The steps that a waiting period held back, that none holds back on `day`, and that are yet to come."""
    freed, held = dict[str, None](), set[str]()
    for name, clock in sorted(case.clocks.items()):
        rule = process.clocks[name]
        if rule.binds_the_lender or (rule.starts and case.taken.keys().isdisjoint(rule.starts)):
            continue
        if not clock.met and day <= clock.due_on:
            held.update(rule.blocks)
            continue
        since = clock.started_on if clock.met else clock.due_on + 1
        if not any(step in case.taken and case.taken[step].day >= since for step in rule.blocks):
            freed |= dict.fromkeys(rule.blocks)
    return [Freed(step, list(_lacking(process, case, step, day))) for step in freed if step not in held]


def _lacking(process: Process, case: RecoveryCase, step: str, day: Day) -> Iterator[tuple[str, ...]]:
    orders = (each.after for each in process.orders.values() if step in each.steps and each.applies_on(day))
    for after in (process.steps[step].after, *orders):
        if after and case.taken.keys().isdisjoint(after):
            yield after
    for name, clock in sorted(case.clocks.items()):
        if (rule := process.clocks[name]).binds_the_lender and step in rule.blocks and not clock.met:
            yield rule.met_by
