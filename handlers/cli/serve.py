"""The command that serves the dashboard and the API."""

from pathlib import Path
from typing import Annotated

import typer

from handlers.cli.app import DEFAULT_DB, DbOption, RulebookOption, app, opened
from handlers.cli.deliver import RoutesOption

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8000

HostOption = Annotated[str, typer.Option(envvar="LOANLIFE_HOST", help="The address to listen on.")]


@app.command("serve")
def serve(
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    host: HostOption = LOOPBACK,
    port: Annotated[
        int, typer.Option(envvar="LOANLIFE_PORT", min=0, max=65535, help="0 takes any free port.")
    ] = DEFAULT_PORT,
    tls_cert: Annotated[
        Path | None, typer.Option(envvar="LOANLIFE_TLS_CERT", metavar="FILE", help="Serve HTTPS.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(envvar="LOANLIFE_TLS_KEY", metavar="FILE", help="The certificate's key.")
    ] = None,
    routes: RoutesOption = None,
    rate: Annotated[
        int, typer.Option(envvar="LOANLIFE_RATE", min=1, help="Requests a minute for each user or token.")
    ] = 3000,
    sign_on_file: Annotated[
        Path | None,
        typer.Option(
            "--sign-on", envvar="LOANLIFE_SIGN_ON", metavar="FILE", help="Single sign-on's settings."
        ),
    ] = None,
) -> None:
    """Serve the dashboard and the API, creating the book if need be."""
    from handlers.access.sign_on import SignOn
    from handlers.access.sign_on_settings import client_secret, load_settings
    from handlers.web.request import Site
    from handlers.web.server import Server

    sign_on = SignOn(load_settings(sign_on_file), client_secret()) if sign_on_file else None
    with Server(host, port, tls_cert, tls_key) as server, opened(db, rulebook, create=True) as store:
        server.run(Site(store, routes, rate, sign_on=sign_on), announce=f"The dashboard is at {server.url}")
