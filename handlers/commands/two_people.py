"""Signing, undoing and reopening where the caller names both people."""

from typing import Any

from events.errors import LoanlifeError
from handlers.commands.approvable import Approvable
from handlers.commands.approvals import ProposeAndApprove


def by_two_people(command: Approvable[Any], maker: str, checker: str, reason: str = "") -> ProposeAndApprove:
    if not (maker.strip() and checker.strip()):
        raise LoanlifeError("Name both the maker and the checker.")
    if maker.strip().casefold() == checker.strip().casefold():
        raise LoanlifeError(f"{maker} is the maker, so someone else must be the checker.")
    return ProposeAndApprove(command, reason or "No reason was given.", maker, checker)
