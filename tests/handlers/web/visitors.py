"""Clients of a book's site, in this process."""

import re
import warnings
from html import unescape

from handlers.access import Actor, users
from handlers.commands.users import AddUser, CreateToken
from handlers.queries import people
from handlers.web.app import create_app
from handlers.web.request import SESSION_COOKIE, Site
from tests.support import books

with warnings.catch_warnings(action="ignore"):  # Starlette would rather have httpx2, and works with either
    from fastapi.testclient import TestClient


class Visitor(TestClient):
    def __init__(self, app, **options):
        super().__init__(app, follow_redirects=False, **options)

    def csrf(self, path="/password"):
        return re.search(r'name="csrf" value="(\w+)"', self.get(path).text)[1]

    def submit(self, path, files=None, **fields):
        """Posts a form as the browser would."""
        return self.post(path, data={"csrf": self.csrf(), **fields}, files=files)


class Visitors:
    def __init__(self, book, **settings):
        self.book = book
        self.app = create_app(Site(book._store, **settings))

    def nobody(self):
        return Visitor(self.app, headers={"Accept": "text/html"})

    def user(self, role, name=None, branches=()):
        """Signed in, without the cost of a password."""
        name = name or "-".join([role, *branches]).lower()
        if name not in [row["name"] for row in books.ask(self.book, people.users)]:
            books.run(self.book, AddUser(name, role, None, branches))
        session = users.start_session(self.book._store, Actor(name, role))
        return Visitor(self.app, headers={"Accept": "text/html"}, cookies={SESSION_COOKIE: session})

    def token(self, role, name=None, days=None, branches=()):
        number = len(books.ask(self.book, people.tokens))
        secret = books.run(self.book, CreateToken(name or f"{role}-{number}", role, days, branches))
        return Visitor(self.app, headers={"Authorization": f"Bearer {secret}"})


def main_of(response):
    assert response.status_code == 200, response.text.partition("<body")[2][:3000]
    return response.text.partition("<main")[2].partition("</main>")[0]


def words(response):
    """What a person reads on the page."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", main_of(response))).split())


def links(response):
    return [unescape(link) for link in re.findall(r'href="(/[^"]*)"', main_of(response))]
