"""Notices about closed days: what a day-end added to borrowers' histories, or a replay changed in them."""

from collections import Counter
from collections.abc import Collection, Mapping

from events.values import Day, iso
from lifecycle.state.records import Alert, History, Position
from projections.notices import wording
from projections.notices.outbox import Envelopes
from projections.reading import positions
from projections.storage.sql import batched
from projections.storage.store import Db
from projections.storage.tables.derived import accounts

_NOTHING = History()


class Announcer:
    """For one transaction, which takes the book from `closed_before` to `through`."""

    def __init__(self, db: Db, generation: int, now: int, closed_before: Day, through: Day) -> None:
        self._db, self._generation, self._now = db, generation, now
        self._closed_before, self._through = closed_before, through

    def announce(self, stored: Mapping[str, History], replaced: Mapping[str, History]) -> None:
        """`stored` has just been written, by borrower: after what was there, or in place of `replaced`."""
        latest, withdrawn = self._positions(stored, replaced)
        owners = {position.borrower_id for position in latest.values()}
        out = Envelopes(self._db, self._generation, self._now, stored.keys() | owners)
        out.in_turn = any(_latest(old).keys() - _latest(stored[name]) for name, old in replaced.items())
        for borrower_id, history in stored.items():
            old = replaced.get(borrower_id)
            self._transitions(out, borrower_id, old or _NOTHING, history)
            self._provisions(out, borrower_id, old or _NOTHING, history)
            self._alerts(out, borrower_id, old, history)
        for account_id, position in latest.items():
            correction = position.day <= self._closed_before
            out.add("position_changed", position.borrower_id, wording.position(position), False, correction)
            out.told[position.borrower_id].positions.pop(account_id, None)
        for account_id, borrower_id in withdrawn.items():
            out.add("position_withdrawn", borrower_id, {"account_id": account_id}, correction=True)
            out.told[borrower_id].positions.pop(account_id, None)
        for borrower_id, told in out.told.items():
            if told.has_provisional or borrower_id in replaced:
                told.due_on = min(told.due_on, self._through + 1)
        out.store()

    def _positions(
        self, stored: Mapping[str, History], replaced: Mapping[str, History]
    ) -> tuple[dict[str, Position], dict[str, str]]:
        """The accounts whose latest position has changed, and the last borrower of those that have none."""
        latest: dict[str, Position] = {}
        changed: dict[str, str] = {}
        for borrower_id, history in stored.items():
            now = _latest(history)
            if (old := replaced.get(borrower_id)) is not None:
                was = _latest(old)
                changed |= {name: borrower_id for name in was | now if was.get(name) != now.get(name)}
                continue
            for name, position in now.items():
                if name not in latest or latest[name].day <= position.day:
                    latest[name] = position
        # A correction can move an account to another borrower, so only the book knows which row is the last.
        latest |= positions_of(self._db, changed, self._through)
        return latest, {name: owner for name, owner in changed.items() if name not in latest}

    def _transitions(self, out: Envelopes, borrower_id: str, old: History, new: History) -> None:
        if old.transitions == new.transitions:
            return
        was, now = wording.transitions(old.transitions), wording.transitions(new.transitions)
        for name, fields in reversed(was.items()):
            if name not in now:
                out.add("state_change_withdrawn", borrower_id, fields, correction=True)
        closed_before = iso(self._closed_before) if self._closed_before else ""
        for name, fields in now.items():
            if was.get(name) != fields:
                out.add("state_changed", borrower_id, fields, correction=fields["date"] <= closed_before)
                out.told[borrower_id].transitions.pop(name, None)

    def _provisions(self, out: Envelopes, borrower_id: str, old: History, new: History) -> None:
        changes = Counter[tuple[Day, str]]()
        for sign, history in ((1, new), (-1, old)):
            for before, after in history.moves:
                change = after.provision_paise - (before.provision_paise if before else 0)
                changes[after.day, after.account_id] += sign * change
        for (day, account_id), change in sorted(changes.items()):
            if change:
                fields = wording.movement(day, account_id, change)
                out.add("provision_moved", borrower_id, fields, correction=day <= self._closed_before)

    def _alerts(self, out: Envelopes, borrower_id: str, old: History | None, new: History) -> None:
        """Only the net change: an alert that came and went within the days being closed is not sent."""
        if not (new.alerts or old):
            return
        was, now = _open_on(old or new, self._closed_before), _open_on(new, self._through)
        correction = self._through == self._closed_before
        for name, alert in was.items():
            if name not in now:
                out.add("alert_cleared", borrower_id, wording.alert(alert, self._through), False, correction)
        for name, alert in now.items():
            # It may have changed and changed back within the days being closed.
            if name not in was or was[name]._replace(day=alert.day, until=alert.until) != alert:
                out.add("alert_raised", borrower_id, wording.alert(alert, self._through), False, correction)


def positions_of(db: Db, account_ids: Collection[str], day: Day) -> dict[str, Position]:
    found: dict[str, Position] = {}
    for batch in batched(account_ids):
        rows = db.execute(positions.as_of_query(day).where(accounts.c.account_id.in_(batch)))
        found |= {position.account_id: position for position in map(Position._make, rows)}
    return found


def _latest(history: History) -> dict[str, Position]:
    return {after.account_id: after for _, after in history.moves}


def _open_on(history: History, day: Day) -> dict[str, Alert]:
    return {each.alert_id: each for each in history.alerts.values() if each.day <= day < each.until}
