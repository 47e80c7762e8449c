import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support.story")

from handlers import Book  # noqa: E402
from tests.support.books import SECRET_KEY  # noqa: E402
from tests.support.story import Story  # noqa: E402

pytest_plugins = ["tests.support.stores"]

ROOT = Path(__file__).parent.parent
os.environ.update(SECRET_KEY)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def story():
    return Story()


@pytest.fixture
def overlay(tmp_path):
    """Writes a lender's rulebook over `bank`, and returns its path."""

    def write(text, name="lender.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def book(location):
    with Book(location) as opened:
        yield opened


class Loanlife:
    """The real command, run in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.command = [sys.executable, "-m", "handlers"]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("LOANLIFE_")}
        inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # each run would compile the product again
        self.env = inherited | SECRET_KEY | {"PYTHONPATH": str(ROOT)}

    def __call__(self, *args, status=0, stdin=None):
        done = subprocess.run(
            [*self.command, *map(str, args)],
            cwd=self.folder,
            env=self.env,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        assert "internal error" not in done.stderr
        return done

    def start(self, *args, **options):
        return subprocess.Popen([*self.command, *map(str, args)], cwd=self.folder, env=self.env, **options)

    def rows(self, *args, **options):
        return json.loads(self(*args, "--format", "json", **options).stdout)

    def write(self, events, name="events.jsonl"):
        (self.folder / name).write_text("".join(json.dumps(event) + "\n" for event in events))
        return name


@pytest.fixture
def loanlife(tmp_path):
    return Loanlife(tmp_path)
