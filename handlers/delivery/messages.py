"""What is sent. A webhook gets a message as JSON; a person gets its subject and text."""

import json
from collections import Counter
from collections.abc import Iterable
from hashlib import blake2b
from typing import Any, TypeAlias
from uuid import uuid4

from events.rows import Row
from events.values import Day, iso
from handlers.runtime.logs import printable
from lifecycle.state.records import SEVERITIES, Alert
from projections.reading.alerts import alert_row

Message: TypeAlias = dict[str, Any]
ALERTS_A_MESSAGE = 25


def daily_id(kind: str, route: str, today: Day) -> str:
    """The same all day, so that only one such message is queued."""
    return blake2b(json.dumps([kind, route, today]).encode(), digest_size=16).hexdigest()


def compose(kind: str, route: str, day: Day | None, alerts: Iterable[Alert], message_id: str = "") -> Message:
    """All of `alerts` are counted, and the first few are listed."""
    counts, listed = Counter[tuple[str, str]](), list[Row]()
    for alert in alerts:
        counts[alert.severity, alert.kind] += 1
        if len(listed) < ALERTS_A_MESSAGE:
            listed.append(alert_row(alert, day or 0) | {"level": alert.level})
    order = sorted(counts, key=lambda key: (-SEVERITIES.index(key[0]), key[1]))
    return {
        "message_id": message_id or uuid4().hex,
        "type": kind,
        "route": route,
        "as_of": iso(day) if day else None,
        "total": counts.total(),
        "counts": [{"severity": key[0], "kind": key[1], "alerts": counts[key]} for key in order],
        "alerts": listed,
    }


def trial(route: str) -> Message:
    return compose("test", route, None, [])


def subject(message: Message) -> str:
    total = message["total"]
    alerts = f"{total} alert{'s' * (total != 1)}"
    match message["type"]:
        case "test":
            words = f"Test of route {message['route']}"
        case "digest":
            words = f"Daily digest: {alerts} open as of {message['as_of']}"
        case "backlog":
            words = f"{alerts} from earlier days, still open as of {message['as_of']}"
        case _ if total == 1:
            words = _heading(message["alerts"][0])
        case _:
            words = f"{alerts} raised or escalated, the worst {message['counts'][0]['severity']}"
    # A mail reader would decode what follows "=?" in a header.
    return _one_line(f"[loanlife] {words}").replace("=?", "=\N{ZERO WIDTH SPACE}?")


def text(message: Message) -> str:
    if message["type"] == "test":
        return "This route works. No alert is behind this message."
    if not message["total"]:
        return "No alert is open."
    parts = []
    if message["type"] != "alerts":
        parts.append("\n".join("{alerts} {severity}: {kind}".format_map(each) for each in message["counts"]))
    parts += [
        f"{_one_line(_heading(row))}\n{_one_line(row['message'])}{_due(row)}" for row in message["alerts"]
    ]
    if unlisted := message["total"] - len(message["alerts"]):
        parts.append(f"And {unlisted} more. The dashboard and `loanlife alerts` list them all.")
    if message["as_of"]:
        parts.append(f"As of the end of {message['as_of']}.")
    return "\n\n".join(parts)


def _heading(row: Row) -> str:
    whose = [f"{name} {row[f'{name}_id']}" for name in ("account", "borrower") if row[f"{name}_id"]]
    return ", ".join([f"{row['severity']}: {row['kind']}", *whose])


def _due(row: Row) -> str:
    if (left := row["days_left"]) is None:
        return ""
    if left == 0:
        return f"\nDue on {row['due_on']}: missed, as that day is closed."
    days = f"{abs(left)} day{'s' * (abs(left) != 1)}"
    return f"\nDue on {row['due_on']}: {days} {'left' if left >= 0 else 'ago'}."


def _one_line(words: str) -> str:
    """Mail libraries also break a header at Unicode's line and paragraph separators."""
    return " ".join(printable(words).splitlines())
