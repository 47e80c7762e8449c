import json

import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from handlers.cli import load_commands
from handlers.cli.app import app


@pytest.fixture
def command(location):
    """The command line in this process, on the test's book. A refusal is raised."""
    load_commands()

    def run(*args, form="json"):
        given = [*map(str, args), "--db", location, "--format", form]
        with capture_logs():
            done = CliRunner().invoke(app, given, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if form == "json" else done.stdout

    return run


@pytest.fixture
def told(book, story):
    """Gives the book the story so far, and closes it through a day."""

    def tell(through):
        assert book.ingest(story.events).rejections == []
        book.day_end(through, allow_future=True)
        return book

    return tell
