"""Users, tokens, the audit log and overrides: who may act, and who did."""

from collections.abc import Iterator
from datetime import datetime

from events.errors import LoanlifeError, NotFoundError, shown
from events.rows import Row, microseconds
from events.values import Day
from handlers.access import ADMINS, AUDITORS, Branches, invitations, secret_key
from handlers.queries.scope import accounts_in_scope
from handlers.queries.view import View
from handlers.runtime import clock
from lifecycle.state.machines import OVERRIDE_STATES
from projections.operations import access
from projections.operations.access import AuditFilter as AuditFilter
from projections.reading import overrides as stored
from projections.reports.base import one_of


def users(view: View) -> list[Row]:
    return list(access.user_rows(view.db_for(AUDITORS)))


def tokens(view: View) -> list[Row]:
    return list(access.token_rows(view.db_for(AUDITORS), clock.now()))


def user(view: View, name: str) -> tuple[Row, Branches]:
    if not (found := access.user(view.db_for(AUDITORS), name)):
        raise NotFoundError(f"There is no user {shown(name)}.")
    return access.user_row(found), access.branches_of(found)


def has_second_factors_to_encrypt(view: View) -> bool:
    return not all(map(secret_key.is_current, access.second_factors(view.db_for(ADMINS)).values()))


def is_invited(view: View, name: str, secret: str) -> bool:
    found = invitations.invited(view.db_for(ADMINS), secret)
    return bool(found and found.name == name)


def audit(
    view: View, before: int | None = None, limit: int | None = None, only: AuditFilter = access.EVERY_ENTRY
) -> Iterator[Row]:
    """The latest first."""
    return access.audit_rows(view.db_for(AUDITORS), before, limit, only)


def audit_counts(view: View, only: AuditFilter) -> dict[str, int]:
    """By action."""
    return access.audit_counts(view.db_for(AUDITORS), only)


def audit_filter(
    actor: str | None, action: str | None, text: str | None, first: str | None, last: str | None
) -> AuditFilter:
    """`first` and `last` are days in the lender's time zone."""
    since = None if first is None else _start_of(clock.day_from(first, "from"))
    until = None if last is None else _start_of(clock.day_from(last, "to") + 1) - 1
    if since is not None and until is not None and since > until:
        raise LoanlifeError(f"from: {first} is after the last day, {last}")
    return AuditFilter(actor, action, text, since, until)


def _start_of(day: Day) -> int:
    return microseconds(datetime.fromordinal(day).replace(tzinfo=clock.lenders_zone()))


def overrides(view: View, state: str | None = None, account_id: str | None = None) -> list[Row]:
    """Every override, oldest first, as it stands on the open day."""
    if state is not None:
        one_of("state", state, OVERRIDE_STATES)
    db, closed = view.scoped_db, view.closed
    found = stored.records(db, closed + 1, account_id)
    held = accounts_in_scope(db, view.actor, {record.proposal.account_id for record in found})
    return [
        stored.override_row(db, record, closed + 1, closed)
        for record in found
        if record.proposal.account_id in held and state in (None, record.state(closed + 1, closed))
    ]
