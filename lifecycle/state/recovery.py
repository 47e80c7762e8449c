"""What a borrower remembers of its recovery cases."""

from typing import Literal, Self

from msgspec import Struct, field

from events.values import NEVER, Day, Paise, iso


class Running(Struct, array_like=True):
    """A clock. It is kept after its end, to judge a step that comes late."""

    started_on: Day
    due_on: Day
    met: bool = False
    paused_days: int = 0
    number: int = 0  # how often it ran before in its case


class Taken(Struct, array_like=True):
    day: Day
    amount_paise: Paise | None = None


class Defect(Struct, array_like=True):
    step: str
    day: Day
    text: str
    curable: bool  # by taking the step again; lateness is not


class RecoveryCase(Struct, array_like=True):
    process: str
    account_id: str | None
    reference: str | None
    opened_on: Day
    state: str = ""
    ended_on: Day | None = None
    last_step: str = ""
    last_step_on: Day = 0
    taken: dict[str, Taken] = field(default_factory=dict)
    stated: dict[str, bool | int] = field(default_factory=dict)
    clocks: dict[str, Running] = field(default_factory=dict)
    defects: list[Defect] = field(default_factory=list)
    number: int = 0  # how many cases of its kind came before


class Mark(Struct, array_like=True):
    """A standing of the borrower, from `start` to the day before `end`."""

    name: str
    start: Day
    end: Day = NEVER
    bar: str = ""  # where it bars a resolution, its title
    suspends: bool = False


class Settlement(Struct, array_like=True):
    agreed_on: Day
    dues: list[tuple[Day, Paise]]
    income_received_paise: Paise  # the ledger's, at the agreement
    npa_date: Day | None  # where it holds the account NPA
    approved_by: str | None
    paid_paise: Paise = 0

    @property
    def total_paise(self) -> Paise:
        return sum(paise for _, paise in self.dues)

    def next_due(self) -> tuple[Day, Paise] | None:
        """The first payment not made in full, and how much of it is unpaid."""
        owed = -self.paid_paise
        for day, paise in self.dues:
            if (owed := owed + paise) > 0:
                return day, owed
        return None


class Recovery(Struct, array_like=True):
    cases: list[RecoveryCase] = field(default_factory=list)  # the latest of each kind
    marks: list[Mark] = field(default_factory=list)
    # In a moratorium, the last day stepped: the paused clocks have been given their days up to it.
    paused_on: Day | None = None
    settlements: dict[str, Settlement] = field(default_factory=dict)  # those running, by account

    def case(self, process: str, account_id: str | None, reference: str | None) -> RecoveryCase | None:
        wanted = process, account_id, reference
        return next((c for c in self.cases if (c.process, c.account_id, c.reference) == wanted), None)

    def marks_on(self, day: Day) -> list[Mark]:
        return [mark for mark in self.marks if mark.start <= day < mark.end]

    def mark(self, name: str, day: Day) -> Mark | None:
        return next((mark for mark in self.marks_on(day) if mark.name == name), None)

    def moratorium(self, day: Day) -> Mark | None:
        return next((mark for mark in self.marks_on(day) if mark.suspends), None)

    def bars_to_resolution(self, day: Day) -> list[str]:
        """Why no framework is open to the borrower on `day`, such as wilful default or insolvency."""
        barring = sorted((mark.bar, mark.start) for mark in self.marks_on(day) if mark.bar)
        return [f"the borrower has been {title} since {iso(start)}" for title, start in barring]

    def insolvency_stage(self, day: Day, in_default_since: Day) -> Literal["filed", "admitted"] | None:
        """Proceedings that are over answer only for a default from before their admission."""
        admitted, running = self.mark("insolvency_admitted", day), self.mark("insolvency", day)
        if admitted and (running or admitted.start >= in_default_since):
            return "admitted"
        return "filed" if running else None

    def absorb(self, other: Self) -> None:
        """Take in the record of another id of the same borrower. No running case is lost."""
        for case in other.cases:
            if ours := self.case(case.process, case.account_id, case.reference):
                if case.ended_on is not None:
                    continue
                if ours.ended_on is not None:
                    self.cases.remove(ours)
                while self.case(case.process, case.account_id, case.reference):
                    case.reference = f"{case.reference or ''} merged".strip()
            self.cases.append(case)
        marks, self.marks = sorted(self.marks + other.marks, key=lambda mark: (mark.start, mark.name)), []
        for mark in marks:
            if overlapping := self.mark(mark.name, mark.start):
                overlapping.end = max(overlapping.end, mark.end)
            else:
                self.marks.append(mark)
        self.settlements |= other.settlements
        self.paused_on = self.paused_on or other.paused_on
