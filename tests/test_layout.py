"""The tree stays small at the top, and nothing drops out of the lists that name its parts."""

import subprocess
import sys
from collections import Counter

import pytest

from events import models
from handlers import cli
from handlers.web.app import ROUTE_MODULES, all_routes
from projections.reports import REPORTS, SHELVES
from tests.conftest import ROOT


def modules_in(folder, holding=""):
    return {path.stem for path in (ROOT / folder).glob("[a-z]*.py") if holding in path.read_text()}


@pytest.mark.parametrize("package", ["events", "lifecycle", "projections", "handlers"])
def test_a_package_has_at_most_eight_loose_modules(package):
    assert len(modules_in(package)) <= 8


def test_every_module_of_events_commands_and_routes_is_listed():
    listed = {model.__module__.rpartition(".")[2] for model in models.EVENT_TYPES.values()}
    assert modules_in("events/models", "\nEVENTS = (") <= listed
    assert modules_in("handlers/cli", ".command(") <= set(cli.COMMAND_MODULES)
    routed = {
        f"{room}.{name}" for room in ("pages", "api") for name in modules_in(f"handlers/web/{room}", "\n@")
    }
    assert routed <= set(ROUTE_MODULES)


def test_no_two_reports_share_a_name_and_no_two_pages_an_address():
    assert len(REPORTS) == sum(map(len, SHELVES.values()))
    counts = Counter((route.method, route.path) for route in all_routes())
    assert [address for address, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_no_database_web_or_kafka_library(flag):
    command = [sys.executable, "-X", "importtime", "-m", "handlers", flag]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    heavy = "sqlalchemy psycopg sqlite3 fastapi starlette uvicorn faust aiokafka confluent_kafka numpy scipy"
    assert "typer" in imported
    assert imported.isdisjoint(heavy.split())
