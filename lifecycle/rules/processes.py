"""A recovery process as rulebook data: its steps, the conditions on them, and its clocks."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import StrictBool, model_validator

from events.errors import FieldError
from events.models import EVENT_TYPES
from events.values import Amount, Percent
from lifecycle.rules.periods import Dated, Period
from lifecycle.rules.section import Countdown, Section

Names = tuple[str, ...]

# What the book knows. Any other fact is declared by its process and stated on the event.
FLAGS = ("npa", "in_default", "secured", "doubtful_or_loss", "fraud", "msme")
AMOUNTS = ("amount", "dues", "total_dues", "total_overdue", "exposure", "aggregate_exposure")
COUNTS = ("unpaid_percent", "limitation_days_left")
BOOK_FACTS = FLAGS + AMOUNTS + COUNTS


class Check(Section):
    """A test of one fact. Numbers are held in hundredths, as amounts are."""

    fact: str
    equals: StrictBool | None = None
    at_least: Amount | None = None
    above: Amount | None = None
    at_most: Amount | None = None
    below: Amount | None = None
    # The step's amount, with those of the steps in `plus`, against the latest of the steps in `of`.
    at_least_percent: Percent | None = None
    of: Names = ()
    plus: Names = ()

    @model_validator(mode="after")
    def _tests_one_kind_of_thing(self) -> Self:
        bounds = (self.at_least, self.above, self.at_most, self.below, self.at_least_percent)
        if (self.equals is None) == all(bound is None for bound in bounds):
            raise FieldError("fact", "give either equals, or bounds: at_least, above, at_most, below")
        if (self.at_least_percent is None) == bool(self.of):
            raise FieldError("of", "at_least_percent and of go together")
        if self.fact in BOOK_FACTS and (self.fact in FLAGS) == (self.equals is None):
            raise FieldError("fact", f"{self.fact} takes {'equals' if self.fact in FLAGS else 'bounds'}")
        return self


class Condition(Check, Dated):
    steps: Names
    rule: str


class Step(Section):
    after: Names = ()  # any one of these must have been taken
    rule: str = ""
    state: str | None = None  # the case's state afterwards; by default the step's name
    closes: bool = False
    undoes: Names = ()  # these must be taken again, and their clocks stop
    enforces: bool = False  # not allowed in a moratorium
    sets: Names = ()
    lifts: Names = ()
    reports_fraud: bool = False
    implies: Names = ()  # PROCESS.STEP, taken on the same accounts
    # While a case is open, another event whose fields have these values counts as the step.
    on_event: dict[str, Names] | None = None


class Order(Dated):
    """An earlier step that is required only between effective dates."""

    steps: Names
    after: Names
    rule: str


class ClockRule(Period, Dated):
    """`deadline` and `target` bind the lender; `wait` and `window` are another party's time.

    A step after the end of a deadline or a window is irregular. After a target or a wait it is not.
    """

    kind: Literal["deadline", "target", "wait", "window"] = "deadline"
    what: str
    rule: str
    starts: Names = ()  # with none, it starts with the case
    counted_from: Literal["step", "overdue_since", "npa_date"] = "step"
    when: Check | None = None
    met_by: Names = ()
    blocks: Names = ()
    restarts: bool = False  # a wait always does
    renewed_by: Names = ()  # restart it, but only in time
    resumed_by: Names = ()  # set a clock that was met running again, to its old last day
    extended_by: Names = ()
    longest: Period | None = None
    alert_days: Countdown | None = None

    @model_validator(mode="after")
    def _can_end(self) -> Self:
        if bool(self.extended_by) != bool(self.longest):
            raise FieldError("longest", "extended_by and longest go together")
        if self.binds_the_lender and not (self.met_by or self.renewed_by or self.restarts):
            raise FieldError("met_by", f"a {self.kind} needs a step that meets or renews it")
        return self

    @property
    def binds_the_lender(self) -> bool:
        return self.kind in ("deadline", "target")


class Process(Section):
    title: str
    scope: Literal["account", "borrower"] = "account"
    ends_when: Literal["repaid", "no_arrears", "closed"] = "repaid"
    pauses: bool = False  # its clocks stand still in a moratorium
    facts: dict[str, str] = {}  # noqa: RUF012
    steps: dict[str, Step]
    orders: dict[str, Order] = {}  # noqa: RUF012
    conditions: dict[str, Condition] = {}  # noqa: RUF012
    clocks: dict[str, ClockRule] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _names_only_what_it_has(self) -> Self:
        for key, names in self._step_lists():
            if unknown := [name for name in names if name not in self.steps]:
                raise FieldError(key, f"there is no step {unknown[0]!r}; use {', '.join(sorted(self.steps))}")
        if unreached := self.steps.keys() - self.depths().keys():
            raise FieldError(f"steps.{min(unreached)}.after", "no chain of steps leads to this one")
        for name, step in self.steps.items():
            kinds = (step.on_event or {}).get("type", ())
            if step.on_event is not None and not (kinds and set(kinds) <= EVENT_TYPES.keys()):
                raise FieldError(f"steps.{name}.on_event.type", "should list types of event")
        return self

    def _step_lists(self) -> Iterator[tuple[str, Names]]:
        groups = {
            "steps": ("after", "undoes"),
            "orders": ("steps", "after"),
            "conditions": ("steps", "of", "plus"),
            "clocks": ("starts", "met_by", "blocks", "renewed_by", "resumed_by", "extended_by"),
        }
        for group, fields in groups.items():
            for name, part in getattr(self, group).items():
                for field in fields:
                    yield f"{group}.{name}.{field}", getattr(part, field)

    def checks(self) -> Iterator[tuple[str, Check]]:
        for name, condition in self.conditions.items():
            yield f"conditions.{name}", condition
        for name, clock in self.clocks.items():
            if clock.when:
                yield f"clocks.{name}.when", clock.when

    @property
    def waits(self) -> list[str]:
        """The clocks that are another party's time."""
        return [name for name, clock in self.clocks.items() if not clock.binds_the_lender]

    def depths(self) -> dict[str, int]:
        """How many steps must come before each. A stored rulebook does not keep the file's order."""
        found: dict[str, int] = {}
        level = [name for name, step in self.steps.items() if not step.after]
        while level:
            found |= dict.fromkeys(level, max(found.values(), default=-1) + 1)
            level = [
                name for name, step in self.steps.items() if name not in found and found.keys() & step.after
            ]
        return found
