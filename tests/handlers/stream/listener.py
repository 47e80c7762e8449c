"""A consumer with no broker, and the check that it has arrived at the book's own figures."""

import json
from datetime import date
from decimal import Decimal

from sqlalchemy import select

from events.models.notices import NOTICE_TYPES, REJECTS
from events.values import iso
from examples.risk_dashboard import View
from handlers.feed import provisional
from handlers.feed.relay import relay
from projections.storage.tables.derived import transitions

_TRANSITION = ("borrower_id", "account_id", "machine", "from_state", "to_state", "framework", "reason")


class Listener:
    def __init__(self, book):
        self.book, self.view = book, View()

    def hear(self):
        """The notices since the last call, each checked against its model."""
        store, heard = self.book._store, []
        while store.write(provisional.announce_due, shared=True):
            pass
        while relay(store, heard.extend):
            pass
        notices = []
        for topic, _, value in heard:
            notices.append(notice := json.loads(value))
            model = NOTICE_TYPES[notice["type"]]
            assert model.model_validate_json(value).topic == topic
            assert topic == REJECTS or self.view.apply(topic, notice)
        return notices

    def agrees(self):
        self.hear()
        assert_same_figures(self.view, self.book)


def position_on(notice, day, names):
    """A position notice as the book's row for a later day."""
    row = notice | {"as_of": day}
    if notice["dpd_counted_from"]:
        last = date.fromisoformat(min(day, notice["dpd_counted_to"] or day))
        row["dpd"] = (last - date.fromisoformat(notice["dpd_counted_from"])).days + 1
    if notice["as_of"] != day:  # interest accrues daily, and no notice says so
        row["accrued_interest"] = names["accrued_interest"]
    return {name: row[name] for name in names}


def assert_same_figures(view, book):
    rows, day = {row["account_id"]: row for row in book.accounts()}, book.closed_through
    assert view.positions().keys() == rows.keys()
    for name, notice in view.positions().items():
        assert position_on(notice, day, rows[name]) == rows[name]
    provisional_ones = {name: row for name, row in view.positions(live=True).items() if row["provisional"]}
    live = {row["account_id"]: row for row in book.accounts(live=True)} if provisional_ones else {}
    for name, notice in provisional_ones.items():
        assert position_on(notice, live[name]["as_of"], live[name]) == live[name]
    held = {name: Decimal(row["provision"]) for name, row in rows.items() if Decimal(row["provision"])}
    assert view.provisions() == held
    if day:
        totals, still_open = view.totals(), [row for row in rows.values() if row["status"] == "open"]
        assert (totals["as_of"], totals["accounts"]) == (day, len(still_open))
        for name in ("outstanding", "overdue", "provision"):
            assert Decimal(totals[name]) == sum(Decimal(row[name]) for row in still_open)
        assert _alerts(view.alerts()) == _alerts(book.alerts())
    with book._store.reading() as db:
        stored = [row._asdict() | {"date": iso(row.day)} for row in db.execute(select(transitions))]
    assert _transitions(view.transitions()) == _transitions(stored)


def _alerts(rows):
    return sorted((row["alert_id"], row["severity"], row["message"]) for row in rows)


def _transitions(rows):
    return sorted([row["date"], *(row[name] or "" for name in _TRANSITION)] for row in rows)
