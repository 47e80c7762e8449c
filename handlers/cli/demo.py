"""The demo command."""

import os
import shlex
import sys
from contextlib import nullcontext, suppress
from threading import Thread
from typing import TYPE_CHECKING, Annotated

import typer

from events.errors import LoanlifeError
from handlers.cli.app import app, progress_bar
from handlers.cli.output import show
from handlers.cli.serve import DEFAULT_PORT, LOOPBACK

if TYPE_CHECKING:
    from handlers.web.server import Server
    from handlers.wiring import Store

_ALERTS_SHOWN = 12


@app.command("demo")
def demo(
    # Not LOANLIFE_DB: that names the real book.
    db: Annotated[str, typer.Option("--db", metavar="PATH|URL", help="Where to build it.")] = "demo.db",
    accounts: Annotated[int, typer.Option(min=1, help="How many accounts.")] = 2000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same book.")] = 1,
    rulebook: Annotated[str | None, typer.Option(metavar="NAME|PATH", help="By default bank.")] = None,
    serve: Annotated[bool, typer.Option(help="Serve the dashboard afterwards.")] = True,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = LOOPBACK,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"By default {DEFAULT_PORT}, or any that is free.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="On a desktop, open the dashboard in the browser.")] = True,
) -> None:
    """Build a sample book, show its summary and alerts, and serve its dashboard."""
    from handlers.demo import business_date
    from handlers.demo.building import build_demo

    with _server(host, port) if serve else nullcontext() as server:
        with progress_bar() as progress:
            store = build_demo(db, accounts, seed, business_date(), progress, rulebook)
        with store:
            _summarise(store, shlex.quote(db) if "://" not in db else "URL")
            if server:
                _serve(server, store, browser)


def _server(host: str, port: int | None) -> "Server":
    from handlers.web.server import Server

    if port is None:
        with suppress(LoanlifeError):
            return Server(host, DEFAULT_PORT)
    return Server(host, port or 0)


def _serve(server: "Server", store: "Store", browser: bool) -> None:
    import webbrowser

    from handlers.web.demo import demo_site

    site, (link, checkers_link) = demo_site(store, server.url)
    # Without a desktop, Python would start a text browser in this terminal.
    has_desktop = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    if browser and has_desktop and sys.stdout.isatty():
        Thread(target=webbrowser.open, args=(link,), daemon=True).start()
    server.run(
        site,
        f"\nOpen the dashboard (Ctrl+C stops it):\n  {link}\n"
        f"To approve an override, as a second user:\n  {checkers_link}",
    )


def _summarise(store: "Store", db: str) -> None:
    from handlers.access import local_actor
    from handlers.cli.reading import ALERT_COLUMNS
    from handlers.queries.alerts import page_of_alerts
    from handlers.queries.reports import report
    from handlers.queries.view import View

    with View(store, local_actor()) as view:
        show(report(view, "summary"), title="The book by asset class")
        show(report(view, "provisions"), title="Movement of provisions")
        urgent = [each.row for each in page_of_alerts(view, view.closed, None, _ALERTS_SHOWN, None)]
    show(urgent, title="The most urgent alerts", columns=ALERT_COLUMNS, empty="No alert is open.")
    print(f"Next:  loanlife alerts --db {db}\n       loanlife accounts --class npa --db {db}")
    if account := next((alert["account_id"] for alert in urgent if alert["account_id"]), None):
        print(f"       loanlife explain {account} --db {db}")
