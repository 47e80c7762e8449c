"""The one way to change a book: the permission check, the change and its audit row, in one transaction."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar

from handlers.access import ADMINS, Actor, record, require_role, require_whole_book
from projections.periods import chain
from projections.storage import locks
from projections.storage.store import Db, Store

R = TypeVar("R")


class AuditRow(NamedTuple):
    action: str
    subject: str = ""
    detail: str = ""


class Command(ABC, Generic[R]):
    roles: ClassVar[frozenset[str]] = ADMINS
    # True where it may run beside other writers. One that closes a day needs the book to itself.
    shared: ClassVar[bool] = False

    def check_scope(self, db: Db, actor: Actor) -> None:
        """Runs first for an actor who has only some branches, and by default refuses them.

        A command about accounts or a borrower overrides it with a check from `queries.scope`.
        """
        require_whole_book(actor)

    @abstractmethod
    def apply(self, db: Db, actor: Actor) -> tuple[R, AuditRow | None]:
        """The result, and the audit row unless nothing changed. It runs again after a deadlock."""

    def prepare(self, store: Store, actor: Actor) -> None:
        """Long work that no reader can see, done first in short transactions so that `apply` is brief."""

    def tidy(self, store: Store) -> None:
        """After the commit. Nothing is lost if it never runs."""


def execute(store: Store, actor: Actor, command: Command[R]) -> R:
    require_role(actor, command.roles)

    def work(db: Db) -> R:
        if actor.branches is not None:
            command.check_scope(db, actor)
        result, row = command.apply(db, actor)
        if row:
            record(db, actor, *row)
        if not (store.scratch or locks.needed(db)):
            chain.seal(db)
        return result

    command.prepare(store, actor)
    result = store.write(work, shared=command.shared)
    command.tidy(store)
    return result
