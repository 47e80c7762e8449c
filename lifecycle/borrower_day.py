"""One borrower's day: the date and rules that each rule reads, and where it puts what it finds."""

import json
from collections.abc import Callable, Sequence
from typing import NamedTuple

from events.models import Event
from events.values import WHOLE, Day, Paise
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Account, Borrower, Flag
from lifecycle.state.machines import ASSET_CLASS_MACHINE, RESOLUTION_MACHINE, STAGE_MACHINE, allows, easing_to
from lifecycle.state.reasons import Reason
from lifecycle.state.records import SEVERITIES, Fact, History, Note, Transition


class Warned(NamedTuple):
    account_id: str | None
    kind: str
    severity: str
    level: int
    due_on: Day | None
    message: str
    problem: str = ""  # tells it from others of its kind; by default its due date does


class Clock(NamedTuple):
    account_id: str | None
    process: str
    step: str
    started_on: Day
    due_on: Day


class Working:
    """The arithmetic of a provision for `explain`, and the rules that it came from."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.rules: list[str] = []

    def add(self, rule: str, line: str) -> None:
        self.lines.append(line)
        self.rules.append(rule)


class BorrowerDay:
    __slots__ = (
        "borrower",
        "clocks",
        "conceded",
        "day",
        "events",
        "explaining",
        "history",
        "records",
        "rehearse",
        "rulebook",
        "rules",
        "wake_on",
        "warnings",
    )

    def __init__(
        self,
        borrower: Borrower,
        day: Day,
        events: Sequence[Event],
        rulebook: Rulebook,
        history: History,
        rehearse: Callable[["BorrowerDay"], Borrower] | None = None,
    ) -> None:
        self.borrower = borrower
        self.day = day
        self.events = events
        self.rulebook = rulebook
        self.rules, self.wake_on = rulebook.in_force(day)
        self.history = history
        # Gives the borrower as this day would end. The step function supplies it.
        self.rehearse = rehearse
        self.explaining = history.notes is not None
        self.records = 0
        self.conceded: dict[str, Paise] = {}  # principal and interest waived today, by account
        # Stated afresh each day. What is no longer stated has cleared.
        self.warnings: list[Warned] = []
        self.clocks: list[Clock] = []

    def reached(self, day: Day) -> bool:
        """Whether `day` has come. If not, the borrower wakes on it, so no rule can miss its date."""
        if day <= self.day:
            return True
        if day < self.wake_on:
            self.wake_on = day
        return False

    def wake_tomorrow(self) -> None:
        self.reached(self.day + 1)

    def reclassify(self, account: Account, asset_class: str, reason: Reason, may_ease: bool = False) -> None:
        """Only an override or an exemption may ease an NPA without an upgrade."""
        account.reason = reason
        before = account.asset_class
        if asset_class != before:
            eases = may_ease and not allows(ASSET_CLASS_MACHINE, asset_class, before)
            ASSET_CLASS_MACHINE.events[easing_to(asset_class) if eases else asset_class].trigger(account)
            account.class_since = self.day
            self.announce(account, "asset_class", before, asset_class, None, reason.text)

    def resolve(self, account: Account, trigger: str, reason: str) -> None:
        before = account.resolution
        RESOLUTION_MACHINE.events[trigger].trigger(account)
        framework = account.case.framework if account.case else None
        self.announce(account, "resolution", before, account.resolution, framework, reason)

    def restage(self, account: Account, stage: str, reason: str) -> None:
        before = account.stage
        STAGE_MACHINE.events[stage].trigger(account)
        self.announce(account, "stage", before, stage, None, reason)

    def announce(
        self, account: Account, machine: str, before: str, after: str, framework: str | None, reason: str
    ) -> None:
        self.history.transitions.append(
            Transition(*self._next_record(), account.account_id, machine, before, after, framework, reason)
        )
        self.note(account, machine, f"{before} → {after}. {reason}")

    def record(self, account: Account | None, kind: str, amount_paise: Paise = 0, **details: object) -> None:
        if account and account.share != WHOLE:
            amount_paise = account.ours(amount_paise)
            for name, value in details.items():
                if name.endswith("_paise") and isinstance(value, int):
                    details[name] = account.ours(value)
        text = json.dumps(details, sort_keys=True, separators=(",", ":"))
        self.history.facts.append(Fact(*self._next_record(), _id(account), kind, amount_paise, text))

    def _next_record(self) -> tuple[str, Day, int]:
        self.records += 1
        return self.borrower.borrower_id, self.day, self.records

    def note(self, account: Account | None, rule: str, text: str, *cites: str) -> None:
        """A line for `explain`. Where the wording costs time, test `explaining` first."""
        if self.history.notes is not None:
            self.history.notes.append(Note(self.day, _id(account), rule, text, cites=cites))

    def flag(self, account: Account | None, kind: str, message: str, severity: str = "medium") -> None:
        """Raise an alert about something that happened today."""
        until = self.day + self.rules.alerts.flag_open_days + 1
        (account or self.borrower).flags[kind] = Flag(severity, message, until)

    def warn(
        self,
        account: Account | None,
        kind: str,
        severity: str,
        message: str,
        due_on: Day | None = None,
        problem: str = "",
    ) -> None:
        """Keep an alert open for as long as this is called each day."""
        self.warnings.append(Warned(_id(account), kind, severity, 1, due_on, message, problem))

    def count_down(
        self,
        account: Account | None,
        kind: str,
        due_on: Day,
        days_left: Sequence[int],
        message: str,
        problem: str = "",
    ) -> None:
        """Raise an alert at the first of `days_left` and escalate it at each of the others."""
        level = sum(self.reached(due_on - days) for days in days_left)
        if level:
            severity = SEVERITIES[max(0, len(SEVERITIES) - 1 - (len(days_left) - level))]
            self.warnings.append(Warned(_id(account), kind, severity, level, due_on, message, problem))

    def run_clock(
        self, account: Account | None, process: str, step: str, started_on: Day, due_on: Day
    ) -> None:
        """Keep a deadline listed for as long as this is called each day."""
        self.clocks.append(Clock(_id(account), process, step, started_on, due_on))


def _id(account: Account | None) -> str | None:
    return account.account_id if account else None
