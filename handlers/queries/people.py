"""Users, tokens, the audit log and overrides: who may act, and who did."""

from collections.abc import Iterator

from events.rows import Row
from handlers.access import AUDITORS
from handlers.queries.scope import accounts_in_scope
from handlers.queries.view import View
from handlers.runtime import clock
from lifecycle.state.machines import OVERRIDE_STATES
from projections.operations import access
from projections.reading import overrides as stored
from projections.reports.base import one_of


def users(view: View) -> list[Row]:
    return list(access.user_rows(view.db_for(AUDITORS)))


def tokens(view: View) -> list[Row]:
    return list(access.token_rows(view.db_for(AUDITORS), clock.now()))


def audit(
    view: View, before: int | None = None, limit: int | None = None, without: str = ""
) -> Iterator[Row]:
    """The latest first. `without` leaves out one action."""
    return access.audit_rows(view.db_for(AUDITORS), before, limit, without)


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
