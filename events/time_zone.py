"""The lender's time zone, in which a moment becomes a business day."""

import os
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from events.errors import LoanlifeError, shown

DEFAULT_ZONE = "Asia/Kolkata"


def lenders_zone(name: str | None = None) -> ZoneInfo:
    name = name or os.environ.get("LOANLIFE_TIMEZONE") or DEFAULT_ZONE
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise LoanlifeError(f"{shown(name)} is not a time zone such as {DEFAULT_ZONE}") from None
