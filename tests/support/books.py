"""Running a command or a query on a test's `Book`."""

from collections.abc import Iterator

from handlers.access import Actor
from handlers.commands.execute import execute
from handlers.queries.view import View

ADMIN = Actor("command:test", "admin")
# So that no test makes a key in the home folder, and a kept book's user can sign in on any machine.
SECRET_KEY = {"LOANLIFE_SECRET_KEY": "a-key-for-tests-that-guards-nothing"}


def run(book, command, actor=ADMIN):
    return execute(book._store, actor, command)


def viewing(book, actor=ADMIN):
    return View(book._store, actor)


def ask(book, query, *args, **options):
    """Rows are read before the view closes."""
    with viewing(book) as view:
        found = query(view, *args, **options)
        return list(found) if isinstance(found, Iterator) else found
