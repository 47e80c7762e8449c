"""Commands for the mappings that a book has saved."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from handlers.cli.app import DEFAULT_DB, DbOption, Format, FormatOption, OutputOption, app, opened
from handlers.cli.output import show

mappings = typer.Typer(invoke_without_command=True)
app.add_typer(mappings, name="mappings")

NameArgument = Annotated[str, typer.Argument(metavar="NAME")]


@mappings.callback()
def by_default(context: typer.Context, db: DbOption = DEFAULT_DB, form: FormatOption = Format.table) -> None:
    """Saved mappings of headings: list, export, add, rename, remove."""
    if context.invoked_subcommand is None:
        list_mappings(db, form)


@mappings.command("list")
def list_mappings(db: DbOption = DEFAULT_DB, form: FormatOption = Format.table) -> None:
    """The latest first. Of those that fit a table, the one with the most headings is used."""
    from handlers.importing.saved_mappings import mapping_list, saved_mappings

    with opened(db) as store:
        show(mapping_list(saved_mappings(store)), form, empty="No mapping is saved yet.")


@mappings.command("export")
def export(name: NameArgument, db: DbOption = DEFAULT_DB, output: OutputOption = None) -> None:
    """Write one as JSON, for `--mapping FILE` or `mappings add`."""
    from handlers.importing.saved_mappings import as_text, named, saved_mappings

    with opened(db) as store:
        text = as_text(named(saved_mappings(store), name))
    if output:
        output.write_text(text, "utf-8")
    else:
        print(text, end="")


@mappings.command("add")
def add(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="If not the file's own.")] = None,
    db: DbOption = DEFAULT_DB,
) -> None:
    """Keep an exported mapping in this book."""
    from handlers.access import local_actor
    from handlers.commands.execute import execute
    from handlers.importing.saved_mappings import KeepMapping, from_file

    mapping = from_file(file)
    with opened(db) as store:
        execute(store, local_actor(), KeepMapping(replace(mapping, name=name or mapping.name)))


@mappings.command("rename")
def rename(
    name: NameArgument, new: Annotated[str, typer.Argument(metavar="NEW")], db: DbOption = DEFAULT_DB
) -> None:
    """Give one a name of your own. No later import then changes it."""
    from handlers.access import local_actor
    from handlers.commands.execute import execute
    from handlers.importing.saved_mappings import KeepMapping, named, saved_mappings

    with opened(db) as store:
        mapping = replace(named(saved_mappings(store), name), name=new)
        execute(store, local_actor(), KeepMapping(mapping, instead_of=name))


@mappings.command("remove")
def remove(name: NameArgument, db: DbOption = DEFAULT_DB) -> None:
    """Forget one, with its answers and its unit."""
    from handlers.access import local_actor
    from handlers.commands.execute import execute
    from handlers.importing.saved_mappings import RemoveMapping

    with opened(db) as store:
        execute(store, local_actor(), RemoveMapping(name))
