"""Users, tokens, the audit log and overrides: who may act, and who did."""

from collections.abc import Iterator

from events.rows import Row
from handlers.access import ADMINS, require_role
from handlers.queries.view import View
from handlers.runtime import clock
from lifecycle.state.machines import OVERRIDE_STATES
from projections.operations import access
from projections.reading import overrides as stored
from projections.reports.base import one_of


def users(view: View) -> list[Row]:
    require_role(view.actor, ADMINS)
    return list(access.user_rows(view.db))


def tokens(view: View) -> list[Row]:
    require_role(view.actor, ADMINS)
    return list(access.token_rows(view.db, clock.now()))


def audit(
    view: View, before: int | None = None, limit: int | None = None, without: str = ""
) -> Iterator[Row]:
    """The latest first. `without` leaves out one action."""
    require_role(view.actor, ADMINS)
    return access.audit_rows(view.db, before, limit, without)


def overrides(view: View, state: str | None = None, account_id: str | None = None) -> list[Row]:
    """Every override, oldest first, as it stands on the open day."""
    if state is not None:
        one_of("state", state, OVERRIDE_STATES)
    db, closed = view.db, view.closed
    return [
        stored.override_row(db, record, closed + 1, closed)
        for record in stored.records(db, closed + 1, account_id)
        if state in (None, record.state(closed + 1, closed))
    ]
