"""A borrower in default, and a vocabulary for its recovery."""

from tests.support.story import Story, due

CRORE = 1_00_00_000


class Case(Story):
    """Account A: one due on 31 January, never paid, so it is NPA from 1 May (30 April in a leap year)."""

    def __init__(self, principal=30_00_000, rulebook="bank", year=2025, interest=0, **fields):
        super().__init__(rulebook)
        fields = {"security_value": principal} | fields
        self.open(f"{year - 1}-01-01", [due(f"{year}-01-31", principal, interest)], **fields)

    def step(self, process, step, day, account="A", **fields):
        return self.event("recovery_step", day, account, process=process, step=step, **fields)

    def steps(self, process, **days):
        for step, day in days.items():
            self.step(process, step, day)
        return self

    def clocks(self, day, process=None):
        """The last day of each running clock."""
        return {
            row["step"]: row["due_on"] for row in self.deadlines(day) if process in (None, row["process"])
        }

    def irregular(self, day, process):
        return self.alerts(day).get(f"{process}_irregular", {}).get("message", "")
