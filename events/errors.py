"""The one error that users see, and the wording of validation failures."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

_SHOWN_CHARACTERS = 60


class LoanlifeError(Exception):
    """Something could not be done. The message says why and is fit to show to a user."""


class FaultsError(LoanlifeError):
    """Several faults found together, to be shown one to a line."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.lines = list(lines)
        super().__init__("\n".join(self.lines))


def shown(value: object) -> str:
    """A user's value, quoted and cut short for a message."""
    text = repr(value)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def cut_short(name: str) -> str:
    """A field's name may be a user's own, and of any length."""
    return name if len(name) <= 2 * _SHOWN_CHARACTERS else name[:_SHOWN_CHARACTERS] + "..."


class FieldError(ValueError):
    """A fault found by comparing fields, which names the one to mend."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(reason)
        self.field = field


def faults(error: "ValidationError", skip: int = 0) -> list[tuple[str, str]]:
    """Each fault as (field, reason), leaving out the first `skip` parts of the field's path."""
    found = []
    for fault in error.errors(include_url=False):
        path = list(fault["loc"][skip:])
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, FieldError):
            path.append(cause.field)
        if isinstance(cause, ValueError):
            reason = str(cause)
        elif fault["type"] == "missing":
            reason = "is required"
        elif fault["type"] == "extra_forbidden":
            reason = "is not a known key"
        else:
            reason = f"{fault['msg'].removeprefix('Input ')}, not {shown(fault['input'])}"
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        found.append((cut_short(field.lstrip(".")), reason))
    return found


class NotFoundError(LoanlifeError):
    """The book has nothing by that name."""


class StoreError(LoanlifeError):
    """The database failed, and the same work can be tried again.

    The transaction was rolled back, unless the connection was lost during the commit itself.
    """


class StoreRefusedError(StoreError):
    """The database will refuse the same work every time, so trying again is of no use."""


class UnstorableError(StoreRefusedError):
    """The fault is in a value, such as one too long for an index."""


class ConflictError(LoanlifeError):
    """Someone else has acted, or the book has moved, since the user last looked."""


def check_names(what: str, given: Iterable[str], known: Collection[str]) -> None:
    """A misspelt filter would otherwise give the whole book's figures as if they were a part's."""
    for name in given:
        if name not in known:
            raise LoanlifeError(f"{shown(name)} is not a {what}; use {', '.join(known)}")
