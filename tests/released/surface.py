"""All that the product offers to programs, one line for each thing and its parts."""

import inspect
from dataclasses import fields
from pathlib import Path

from typer.main import get_command

import handlers
from events.models import EVENT_TYPES
from events.models.notices import NOTICE_TYPES
from handlers.cli import load_commands
from handlers.cli.app import app
from handlers.ingest.batches import Ingested
from handlers.web.app import all_routes
from projections.reports import REPORTS

FILE = Path(__file__).parent / "surface.txt"


def offered():
    load_commands()
    found = dict(_commands("loanlife", get_command(app)))
    found |= {f"route {route.method} {route.path}": set() for route in all_routes() if route.openapi}
    found |= {f"event {name}": set(model.model_fields) for name, model in EVENT_TYPES.items()}
    found |= {f"notice {name}": set(model.model_fields) for name, model in NOTICE_TYPES.items()}
    found |= {f"report {name}": set() for name in REPORTS}
    calls = {f"Book.{name}": each for name, each in vars(handlers.Book).items() if name[0] != "_"}
    for name, call in (calls | {"Book": handlers.Book, "classify": handlers.classify}).items():
        found[f"python {name}"] = (
            set(inspect.signature(call).parameters) - {"self"} if callable(call) else set()
        )
    return found | {"python Book.ingest()": {field.name for field in fields(Ingested)}}


def _commands(name, command):
    yield (
        name,
        {flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-"},
    )
    for inner, each in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {inner}", each)


def promised():
    lines = (line.rpartition(":") for line in FILE.read_text().splitlines()) if FILE.exists() else ()
    return {name: set(parts.split()) for name, _, parts in lines}


def extend():
    was, now = promised(), offered()
    lines = (" ".join([f"{name}:", *sorted({*was.get(name, ()), *now.get(name, ())})]) for name in was | now)
    FILE.write_text("".join(f"{line}\n" for line in sorted(lines)))
