"""Links that sign in to the demo. Their keys live in this process alone, so they open no other book."""

import secrets

from handlers.access import Actor, digest, users
from handlers.book import Book
from handlers.web.request import Site
from projections.operations import access

_USERS = {"demo": "admin", "demo-checker": "checker"}


def demo_site(book: Book, url: str) -> tuple[Site, list[str]]:
    """The users have no password, so the links are the only way to sign in as them."""
    with book._store.writing() as db:
        for name, role in _USERS.items():
            if not access.user(db, name):
                users.add(db, Actor("command:demo", "admin"), name, role, None)
    keys = {secrets.token_urlsafe(18): name for name in _USERS}
    site = Site(book, demo_links={digest(key): name for key, name in keys.items()})
    return site, [f"{url}/sign-in?demo={key}" for key in keys]
