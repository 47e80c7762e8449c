"""Commands that copy a whole book."""

from typing import Annotated

import typer

from handlers.cli.app import DEFAULT_DB, DbOption, app


@app.command("backup")
def backup(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file to make. It must not exist.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Copy the whole book to one file, while it is in use."""
    from handlers.access import local_actor
    from handlers.commands.upkeep import copy

    print(f"The book is copied to {copy(local_actor(), db, file)}.")


@app.command("restore")
def restore(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A backup, or a SQLite book to move.")],
    db: DbOption = DEFAULT_DB,
) -> None:
    """Copy a backup or a SQLite book into --db: a new file, or an empty PostgreSQL database."""
    from handlers.access import local_actor
    from handlers.commands import upkeep

    name = upkeep.restore(local_actor(), file, db)
    print(f"The book is copied to {name}. `loanlife verify` checks it against its log.")
    print("If a journal was exported since the backup, catch up and run `loanlife match-journal FILE`.")
