"""Refusals that one answer settles. A terminal or a page asks; a script is told the option."""

from dataclasses import dataclass, field

from events.errors import LoanlifeError


@dataclass
class Columns:
    """A table's headings as far as they were understood, so that a page can offer a field for each."""

    source: str
    kind: str
    headings: list[str]
    places: dict[str, int]
    first_row: list[str]


@dataclass
class Answer:
    """As a person reads it, and as the options that give it."""

    label: str
    columns: dict[str, str] = field(default_factory=dict)
    dates: str | None = None


class Question(LoanlifeError):
    def __init__(
        self,
        doubt: str,
        advice: str = "",
        columns: Columns | None = None,
        answers: list[Answer] | None = None,
    ) -> None:
        super().__init__(f"{doubt} {advice}".strip())
        self.doubt, self.columns, self.answers = doubt, columns, answers or []
