"""The `loanlife` command. Each module adds its own commands, and imports heavy libraries only to run."""

import os
import sys
from importlib import import_module

from events.errors import FaultsError, LoanlifeError
from handlers.cli.app import NOTHING_DONE, app
from handlers.runtime.logs import printable, set_up_logs

_INTERRUPTED = 130
# Each adds its commands as it is imported.
COMMAND_MODULES = (
    "access",
    "approvals",
    "backups",
    "calamity",
    "deliver",
    "demo",
    "expected_loss",
    "importing",
    "loading",
    "mappings",
    "outlook",
    "overrides",
    "periods",
    "reading",
    "rejects",
    "reports",
    "resolution",
    "rulebooks",
    "serve",
    "settling",
    "sources",
    "stream",
    "upkeep",
)
# The order of `loanlife --help`.
_PANELS = {
    "Start": "demo classify import mappings reconcile",
    "Keep the book": "ingest day-end rejects override approvals",
    "Close a period": "controls period loads undo reopen go-live",
    "Read the book": "accounts explain alerts deadlines report forecast rules compare",
    "Expected credit loss": "ecl model overlay",
    "Resolve and recover": "eligibility invoke calamity plan settle",
    "Dashboard and alerts": "serve user token audit deliver",
    "Kafka": "worker publish topics schemas notices sources",
    "Upkeep": "verify rebuild backup restore match-journal archive",
}


def _arrange_the_help() -> None:
    panels = {name: panel for panel, names in _PANELS.items() for name in names.split()}
    for command in app.registered_commands:
        command.rich_help_panel = panels.get(command.name or "")
    for group in app.registered_groups:
        group.rich_help_panel = panels.get(group.name or "")
    order = {name: number for number, name in enumerate(panels)}
    app.registered_commands.sort(key=lambda command: order.get(command.name or "", len(order)))


def load_commands() -> None:
    for name in COMMAND_MODULES:
        import_module(f"handlers.cli.{name}")
    _arrange_the_help()


def main() -> None:
    load_commands()
    set_up_logs()
    try:
        app(prog_name="loanlife")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if os.environ.get("LOANLIFE_DEBUG"):
            raise
        for line in error.lines if isinstance(error, FaultsError) else [_message(error)]:
            print(f"loanlife: {printable(line)}", file=sys.stderr)
        sys.exit(NOTHING_DONE)


def _message(error: Exception) -> str:
    if isinstance(error, LoanlifeError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output failed'}: {error.strerror or error}"
    return f"internal error ({type(error).__name__}: {error}). Set LOANLIFE_DEBUG=1 to see where."
