"""Notices that are about no one borrower: totals, the book's own alerts, and rejects."""

import json
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence

from events.codec.parsing import Rejection
from events.models.notices import ALERTS, PROVISIONS
from events.rows import Row
from events.values import Day, decimal_text, iso
from projections.derived.allowance import regular_provision
from projections.event_log import book_alerts, log
from projections.notices import outbox, wording
from projections.notices.outbox import Envelopes
from projections.reading import totals
from projections.storage import properties
from projections.storage.store import Db

# In base64 this is still well inside the megabyte that a broker takes by default.
MOST_ORIGINAL_BYTES = 500_000
_ALERTS_TOLD = "notices_book_alerts"


def announce_totals(db: Db, out: Envelopes, first: Day, last: Day, correction: bool = False) -> None:
    # Locked before reading, so that of two writers the later one's totals include the earlier one's work.
    outbox.reserve(db, PROVISIONS, 0)
    by_class: dict[str, totals.Sums] = {}
    changed, notices, figures = totals.days_with_changes(db, first, last), [], Row()
    rulebook = log.rulebook(db)
    for day in range(first, last + 1):
        if day == first or day in changed:
            for name, sums in totals.sums(db, day, 0 if day == first else day)[""].items():
                by_class.setdefault(name, Counter()).update(sums)
            figures = wording.totals(day, by_class)
            if rulebook and (paise := regular_provision(db, rulebook, day)) is not None:
                figures["regular_provision"] = decimal_text(paise)
        notices.append(("book_totals", figures | {"as_of": iso(day)}))
    out.add_for_the_book(notices, correction)


def announce_alerts(db: Db, out: Envelopes, closed: Day) -> None:
    """The difference between the book's own open alerts and those last announced."""
    if not _alert_changes(db, closed)[0]:
        return
    outbox.reserve(db, ALERTS, 0)
    notices, now = _alert_changes(db, closed)
    out.add_for_the_book(notices)
    properties.put(db, _ALERTS_TOLD, json.dumps(now))


def forget_alerts(db: Db) -> None:
    properties.put(db, _ALERTS_TOLD, "{}")


def _alert_changes(db: Db, closed: Day) -> tuple[list[tuple[str, Row]], dict[str, Row]]:
    was: dict[str, Row] = json.loads(properties.get(db, _ALERTS_TOLD) or "{}")
    now = {each.alert_id: wording.alert(each, closed) for each in book_alerts.open_on(db, closed)}
    notices = [("alert_cleared", fields) for name, fields in was.items() if name not in now]
    for name, fields in now.items():
        if name not in was or any(was[name][each] != fields[each] for each in ("message", "severity")):
            notices.append(("alert_raised", fields))
    return notices, now


def announce_rejects(db: Db, rejections: Sequence[Rejection], now: int) -> None:
    if not (rejections and (generation := outbox.generation(db))):
        return
    out = Envelopes(db, generation, now)
    out.add_for_the_book([("event_rejected", _reject(each)) for each in rejections])
    out.store()


def _reject(rejection: Rejection) -> Row:
    return {
        "source": rejection.source,
        "line": rejection.line,
        "event_id": rejection.event_id,
        "field": rejection.field[:1000] or None,
        "reason": rejection.reason[:5000],
        "original_base64": b64encode(rejection.original[:MOST_ORIGINAL_BYTES]).decode(),
        "truncated": len(rejection.original) > MOST_ORIGINAL_BYTES,
    }
