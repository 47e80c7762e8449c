"""What an account remembers for its stage and its expected credit loss."""

from msgspec import Struct

from events.values import Day


class Finding(Struct, array_like=True, gc=False):
    """The lender's latest assessment: `increased` or `rebutted`."""

    kind: str
    reason: str
    until: Day | None


class Probation(Struct, array_like=True, gc=False):
    """A restructuring that made the account NPA, until its specified period is served."""

    plan_day: Day
    defaulted: bool = False
