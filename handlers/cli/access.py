"""Commands for users, tokens and the audit log."""

import getpass
import sys
from typing import Annotated

import typer

from events.errors import LoanlifeError
from handlers.cli.app import (
    DEFAULT_DB,
    DbOption,
    Format,
    FormatOption,
    LimitOption,
    OutputOption,
    RulebookOption,
    app,
    run,
    viewed,
)
from handlers.cli.output import show

token_app = typer.Typer(no_args_is_help=True, help="Bearer tokens for the API.")
user_app = typer.Typer(no_args_is_help=True, help="The people who sign in to the dashboard.")
app.add_typer(token_app, name="token")
app.add_typer(user_app, name="user")

_ROLES = "viewer, feed, operator, auditor, maker, checker or admin."
NameArgument = Annotated[str, typer.Argument(metavar="NAME")]
RoleOption = Annotated[str, typer.Option(metavar="ROLE", help=_ROLES)]
BranchOption = Annotated[
    list[str] | None,
    typer.Option("--branch", metavar="NAME", help="Only this branch's accounts. May be repeated."),
]


def _check(name: str, role: str, branches: list[str] | None) -> None:
    """Before a password is asked for, or a book is made."""
    from handlers.access import valid_branches, valid_name, valid_role

    valid_name(name)
    valid_role(role)
    valid_branches(branches or ())


@token_app.command("create")
def create_token(
    name: NameArgument,
    role: RoleOption,
    branches: BranchOption = None,
    days: Annotated[int | None, typer.Option(min=1, max=3650, help="Expire after this many days.")] = None,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
) -> None:
    """Print a new token and nothing else. It cannot be shown again."""
    from handlers.commands.users import CreateToken

    _check(name, role, branches)
    secret = run(db, CreateToken(name, role, days, branches or ()), rulebook, create=True)
    print(secret)


@token_app.command("revoke")
def revoke_token(name: NameArgument, db: DbOption = DEFAULT_DB) -> None:
    """Refuse the token from now on."""
    from handlers.commands.users import RevokeToken

    run(db, RevokeToken(name))
    print(f"The token {name} is revoked.")


@token_app.command("list")
def list_tokens(db: DbOption = DEFAULT_DB, form: FormatOption = Format.table) -> None:
    """Every token's name, role and status."""
    from handlers.queries import people

    with viewed(db) as view:
        show(people.tokens(view), form, empty="There is no token.")


@user_app.command("add")
def add_user(
    name: NameArgument,
    role: RoleOption,
    branches: BranchOption = None,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
) -> None:
    """Add a user. Asks for a password, or reads it from standard input, and prints the second factor."""
    from handlers.access import users
    from handlers.commands.users import AddUser

    _check(name, role, branches)
    password = users.valid_password(_password())
    address = run(db, AddUser(name, role, password, branches or ()), rulebook, create=True)
    _show_second_factor(str(address))


@user_app.command("reset")
def reset_user(name: NameArgument, db: DbOption = DEFAULT_DB) -> None:
    """Give a user a new password and second factor. Lifts a lock and enables a disabled user."""
    from handlers.commands.users import ResetUser

    password = _password()
    address = run(db, ResetUser(name, password))
    _show_second_factor(address)


@user_app.command("change")
def change_user(
    name: NameArgument,
    role: Annotated[str | None, typer.Option(metavar="ROLE", help=_ROLES)] = None,
    branches: BranchOption = None,
    whole_book: Annotated[bool, typer.Option("--whole-book", help="Every branch's accounts.")] = False,
    db: DbOption = DEFAULT_DB,
) -> None:
    """Give a user another role, or other branches. What is not given stays."""
    from handlers.commands.users import ChangeUser

    if (branches and whole_book) or not (role or branches or whole_book):
        raise LoanlifeError("Give --role, or one of --branch and --whole-book, or both.")
    rights = run(db, ChangeUser(name, role, () if whole_book else branches or None))
    print(f"{name} now has the role {rights}.")


@user_app.command("enable")
def enable_user(name: NameArgument, db: DbOption = DEFAULT_DB) -> None:
    """Let a disabled user sign in as before."""
    from handlers.commands.users import EnableUser

    run(db, EnableUser(name))
    print(f"{name} is enabled.")


@user_app.command("disable")
def disable_user(name: NameArgument, db: DbOption = DEFAULT_DB) -> None:
    """Sign a user out everywhere, and refuse their sign-ins."""
    from handlers.commands.users import DisableUser

    run(db, DisableUser(name))
    print(f"{name} is disabled.")


@user_app.command("list")
def list_users(db: DbOption = DEFAULT_DB, form: FormatOption = Format.table) -> None:
    """Every user's name, role and status."""
    from handlers.queries import people

    with viewed(db) as view:
        show(people.users(view), form, empty="There is no user: run `loanlife user add NAME --role ROLE`.")


@app.command("audit")
def audit(
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
    output: OutputOption = None,
    limit: LimitOption = None,
    actor: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only what this user or token did.")
    ] = None,
    action: Annotated[str | None, typer.Option(metavar="NAME", help="Only this action.")] = None,
    text: Annotated[str | None, typer.Option(help="Only entries whose subject or detail has this.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="From this day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Up to this day.")] = None,
) -> None:
    """Sign-ins and changes, the latest first."""
    from handlers.queries import people

    with viewed(db) as view:
        rows = people.audit(view, only=people.audit_filter(actor, action, text, first, last))
        show(rows, form, output, limit, "Audit log", empty="The audit log has no such entry.")


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if password != getpass.getpass("Again: "):
        raise LoanlifeError("The two passwords differ.")
    return password


def _show_second_factor(address: str) -> None:
    if sys.stdout.isatty():
        import segno

        print("Scan this with an authenticator app. It cannot be shown again.")
        segno.make(address).terminal(compact=True)
    print(address)
