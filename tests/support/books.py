"""Running a command or a query on a test's `Book`."""

from collections.abc import Iterator

from handlers.access import Actor
from handlers.commands.execute import execute
from handlers.queries.view import View

ADMIN = Actor("command:test", "admin")


def run(book, command, actor=ADMIN):
    return execute(book._store, actor, command)


def viewing(book, actor=ADMIN):
    return View(book._store, actor)


def ask(book, query, *args, **options):
    """Rows are read before the view closes."""
    with viewing(book) as view:
        found = query(view, *args, **options)
        return list(found) if isinstance(found, Iterator) else found
