"""Links that sign in to the demo. Their keys live in this process alone, so they open no other book."""

import secrets

from handlers.access import Actor, digest
from handlers.commands.execute import execute
from handlers.commands.users import AddUser
from handlers.queries import people
from handlers.queries.view import View
from handlers.web.request import Site
from handlers.wiring import Store

_USERS = {"demo": "admin", "demo-checker": "checker"}


def demo_site(store: Store, url: str) -> tuple[Site, list[str]]:
    """The users have no password, so the links are the only way to sign in as them."""
    admin = Actor("command:demo", "admin")
    with View(store, admin) as view:
        known = {row["name"] for row in people.users(view)}
    for name in sorted(_USERS.keys() - known):
        execute(store, admin, AddUser(name, _USERS[name], None))
    keys = {secrets.token_urlsafe(18): name for name in _USERS}
    site = Site(store, demo_links={digest(key): name for key, name in keys.items()})
    return site, [f"{url}/sign-in?demo={key}" for key in keys]
