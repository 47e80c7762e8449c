import pytest

from handlers import Book
from handlers.demo import business_date
from handlers.demo.building import build_demo
from tests.handlers.web.small_book import fill
from tests.handlers.web.visitors import Visitors


@pytest.fixture
def small(book):
    """The small book, for a test that changes it."""
    return Visitors(fill(book))


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    """The small book, shared by the tests that only read it."""
    with Book(tmp_path_factory.mktemp("web") / "book.db") as book:
        yield Visitors(fill(book))


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A demo book, which has every kind of account."""
    with Book._of(
        build_demo(str(tmp_path_factory.mktemp("web") / "demo.db"), 200, 1, business_date())
    ) as book:
        yield Visitors(book)
