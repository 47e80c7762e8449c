"""The `recovery` section of a rulebook."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError, shown
from events.models import Event
from events.models.recovery import NpaSold, RecoveryStep, SettlementAgreed
from events.models.servicing import Facility, Sector, SecurityKind
from events.values import Amount, Date, Percent
from lifecycle.rules.periods import Calendar, Weekday
from lifecycle.rules.processes import BOOK_FACTS, ClockRule, Process
from lifecycle.rules.section import Countdown, Days, Months, Section

# Processes and marks that the lists and the settlement rules read by name.
LIMITATION, FOLLOW_UP, SETTLEMENT = "limitation", "follow_up", "settlement"
WILFUL_DIRECTOR, SOLD = "wilful_director", "sold"
WILFUL_DEFAULTER, NON_COOPERATIVE, RED_FLAG, SETTLED = (
    "wilful_defaulter",
    "non_cooperative",
    "red_flag",
    "settled",
)


class Accelerated(Section):
    """An NPA's rates under a mark, by its age. The part that security does not cover is 100 in doubtful."""

    after_months: Months
    substandard_unsecured_at_first: Percent
    substandard: Percent
    substandard_unsecured: Percent
    doubtful_1_secured: Percent
    later: Percent


class MarkRule(Section):
    """A standing that a step gives the borrower, and what follows from it."""

    title: str  # completes "the borrower is"
    rule: str
    bars_resolution: bool = False
    suspends_enforcement: bool = False
    bars_new_finance: bool = False
    barred_months_after: Months = 0
    provision_percent: Percent = 0  # a floor on every account
    new_finance_as_substandard: bool = False  # provided for at that rate, while classed as standard
    accelerated: Accelerated | None = None


class Power(Section):
    """The most that an authority may give up. A limit left out is no limit."""

    principal_percent: Percent | None = None
    principal: Amount | None = None
    interest: Amount | None = None


class Authority(Section):
    rank: Annotated[StrictInt, Field(ge=0)]
    partly_provided: Power = Power()
    fully_provided: Power = Power()


class SettlementRules(Section):
    grace_days: Days = 0
    longest_months: Months = 12
    down_payment_percent: Percent = 0
    least_yield_percent: Percent = 0
    realisation_months: Months = 0
    restructuring_after_months: Months = 3
    agency_objection_days: Days = 30
    framework_from: Date | None = None  # RBI's framework for compromise settlements
    board: str = "board"
    microfinance_sectors: tuple[Sector, ...] = ()
    authorities: dict[Literal["general", "microfinance"], dict[str, Authority]] = {}  # noqa: RUF012

    def authority_names(self) -> set[str]:
        return {self.board}.union(*self.authorities.values())


class ListRules(Section):
    reports_to_crilc: bool = True
    crilc_exposure: Amount = 0
    crilc_counts_undrawn: bool = False
    crilc_weekday: Weekday = "friday"
    crilc_due_days: Days = 15
    red_flag_exposure: Amount = 0
    quick_mortality_months: Months = 12
    accountability_exposure: Amount = 0
    msme_committee_above: Amount = 0
    msme_up_to: Amount = 0
    signal_days: dict[Facility, Days] = {}  # noqa: RUF012
    revaluation_months: dict[SecurityKind, Months] = {}  # noqa: RUF012


class RecoveryRules(Section):
    alert_days: Countdown = (15, 7, 1)
    calendar: Calendar = Calendar()
    marks: dict[str, MarkRule] = {}  # noqa: RUF012
    processes: dict[str, Process] = {}  # noqa: RUF012
    settlement: SettlementRules = SettlementRules()
    lists: ListRules = ListRules()

    @model_validator(mode="after")
    def _processes_name_only_what_exists(self) -> Self:
        steps = {f"{name}.{step}" for name, process in self.processes.items() for step in process.steps}
        for name, process in self.processes.items():
            at = f"processes.{name}"
            if taken := process.facts.keys() & {*BOOK_FACTS, *self.marks}:
                raise FieldError(f"{at}.facts.{min(taken)}", "the book has a fact or a mark of that name")
            for key, check in process.checks():
                _known(f"{at}.{key}.fact", [check.fact], [*BOOK_FACTS, *self.marks, *process.facts])
            for key, step in process.steps.items():
                _known(f"{at}.steps.{key}.sets", step.sets, self.marks)
                _known(f"{at}.steps.{key}.lifts", step.lifts, self.marks)
                _known(f"{at}.steps.{key}.implies", step.implies, steps)
        return self

    @property
    def limitation(self) -> ClockRule | None:
        process = self.processes.get(LIMITATION)
        return process.clocks.get("expiry") if process else None

    def objection(self, event: Event) -> tuple[str, str] | None:
        """The field and the reason, where an event names a process or step that these rules lack."""
        if isinstance(event, RecoveryStep):
            return self._against_step(event)
        if isinstance(event, SettlementAgreed | NpaSold) and event.approved_by:
            names = self.settlement.authority_names()
            if event.approved_by not in names:
                return "approved_by", _not_one_of(event.approved_by, names)
        return None

    def _against_step(self, event: RecoveryStep) -> tuple[str, str] | None:
        if (process := self.processes.get(event.process)) is None:
            return "process", _not_one_of(event.process, self.processes)
        if event.step not in process.steps:
            return "step", _not_one_of(event.step, process.steps)
        extending = {step for clock in process.clocks.values() for step in clock.extended_by}
        if event.until is not None and event.step not in extending:
            return "until", f"{event.step} extends no clock; these steps do: {_listed(extending)}"
        for name, value in (event.facts or {}).items():
            if name not in process.facts:
                return "facts", _not_one_of(name, process.facts)
            for _, check in process.checks():
                if check.fact == name and isinstance(value, bool) == (check.equals is None):
                    wanted = "a number" if check.equals is None else "true or false"
                    return f"facts.{name}", f"should be {wanted}"
        return None


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)) or "(none)"


def _not_one_of(name: str, names: Iterable[str]) -> str:
    return f"{shown(name)} is not one of {_listed(names)}"


def _known(key: str, names: Iterable[str], known: Iterable[str]) -> None:
    if unknown := set(names).difference(known):
        raise FieldError(key, _not_one_of(min(unknown), known))
