"""Where a test's book is kept.

Tests under `tests/handlers/book/` run on both stores, and the rest on SQLite. A test or a module chooses for
itself with `pytest.mark.stores("sqlite", "postgresql")`.
"""

import os
from pathlib import Path

import pytest

_ON_BOTH_STORES = Path(__file__).parent.parent / "handlers" / "book"


def pytest_configure(config):
    config.addinivalue_line("markers", "stores(*names): the stores on which `location` and `book` are tried")


def pytest_generate_tests(metafunc):
    if "store_kind" not in metafunc.fixturenames:
        return
    if asked := metafunc.definition.get_closest_marker("stores"):
        metafunc.parametrize("store_kind", asked.args)
    elif metafunc.definition.path.is_relative_to(_ON_BOTH_STORES):
        metafunc.parametrize("store_kind", ["sqlite", "postgresql"])


@pytest.fixture
def store_kind():
    return "sqlite"


@pytest.fixture(scope="session")
def postgres():
    """This process's one server. A test that stops it starts it again."""
    from tests.support.postgresql import HOW_TO_INSTALL, PostgresServer, programs

    if programs() is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(HOW_TO_INSTALL)
    with PostgresServer() as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    url = postgres.new_database()
    yield url
    postgres.start()
    postgres.drop_database(url)


@pytest.fixture
def location(store_kind, request, tmp_path):
    return str(tmp_path / "book.db") if store_kind == "sqlite" else request.getfixturevalue("postgres_url")
