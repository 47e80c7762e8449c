"""What a command must say of itself to wait for a checker. `approvals.APPROVABLE` lists those that may."""

from abc import abstractmethod
from collections.abc import Collection
from typing import ClassVar, NamedTuple

from handlers.access import CHECKERS, MAKERS, Actor
from handlers.commands.execute import Command, R
from handlers.queries.proposals import Section
from handlers.queries.view import View
from handlers.runtime.progress import Progress
from projections.storage.store import Db


class Summary(NamedTuple):
    """A proposal's line in the queue."""

    title: str
    subject: str = ""  # the account, borrower or day that it is about
    branches: Collection[str] | None = None  # those that it touches; none for the whole book


class Approval(NamedTuple):
    proposal_id: str
    maker: str
    checker: str
    reason: str
    progress: Progress


class Approvable(Command[R]):
    """A frozen dataclass whose fields JSON can hold. It is applied as its checker."""

    makers: ClassVar[frozenset[str]] = MAKERS
    checkers: ClassVar[frozenset[str]] = CHECKERS
    # Any change in its effect calls for another reading, unless that moves all day. Then only a day-end does.
    read_once_a_day: ClassVar[bool] = False

    @abstractmethod
    def summary(self, db: Db, actor: Actor) -> Summary:
        """It raises where the command could not be applied now, so that the maker hears of it first."""

    def effect(self, view: View) -> list[Section]:
        """What it would do if it were approved now. Nothing is stored."""
        return []

    def approved(self, approval: Approval) -> Command[R]:
        """The command to apply. One that records its maker and checker takes them from here."""
        return self
