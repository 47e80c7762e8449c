"""A small vocabulary for telling a borrower's story, and for reading what the rules make of it."""

import calendar
from datetime import date, timedelta
from functools import cache

from events.codec.parsing import Rejection, parse_fields
from events.values import to_day
from lifecycle.engine.step import advance
from lifecycle.rules.rulebook import built_in_names, load_rulebook
from lifecycle.state.borrower import Borrower
from projections.reading.alerts import alert_row, deadline_row
from projections.reading.positions import position_row


def days_after(day, days):
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def months_after(day, months):
    start = date.fromisoformat(day)
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1])).isoformat()


def due(day, principal, interest=0):
    return {"date": day, "principal": principal, "interest": interest}


def monthly(first, count, principal, interest=0):
    return [due(months_after(first, number), principal, interest) for number in range(count)]


_built_in = cache(load_rulebook)


def _rules(rulebook):
    # A test may rewrite its own file, so only those that are built in are kept.
    return (_built_in if rulebook in built_in_names() else load_rulebook)(rulebook)


def _is_whole_reversal(fields):
    return fields["type"] == "reversal" and "amount" not in fields


class Story:
    """One borrower, B1. `events` can be given to a book; the readers below need no database."""

    def __init__(self, rulebook="bank"):
        self.rulebook = rulebook
        self.events = []

    def event(self, type, day, account="A", **fields):
        event_id = f"E{len(self.events) + 1:04}"
        owner = {"account_id": account} if account else {"borrower_id": "B1"}
        self.events.append({"event_id": event_id, "type": type, "date": day, **owner, **fields})
        return event_id

    def open(self, day, schedule=(), account="A", **fields):
        defaults = {"borrower_id": "B1", "principal": sum(row["principal"] for row in schedule)}
        return self.event("account_opened", day, account, schedule=list(schedule), **defaults | fields)

    def pay(self, day, amount, account="A"):
        return self.event("repayment", day, account, amount=amount)

    def pay_on_time(self, dues, account="A"):
        for row in dues:
            self.pay(row["date"], row["principal"] + row["interest"], account)

    def profile(self, day, **fields):
        self.event("borrower_profiled", day, None, **fields)

    def history(self, day, explain=False):
        undone = {fields["reverses"] for fields in self.events if _is_whole_reversal(fields)}
        events = []
        for fields in self.events:
            arrival = parse_fields(fields, "story", 0)
            assert not isinstance(arrival, Rejection), arrival
            assert not list(arrival.event.unknown_fields()), fields
            if not _is_whole_reversal(fields) and fields["event_id"] not in undone:
                events.append(arrival.event)
        return advance(Borrower("B1"), events, to_day(day), _rules(self.rulebook), explain)

    def on(self, day, account="A"):
        positions = [each for each in self.history(day).positions if each.account_id == account]
        return position_row(positions[-1], to_day(day))

    def expect(self, day, asset_class=None, account="A", **fields):
        __tracebackhide__ = True
        wanted = fields | ({"asset_class": asset_class} if asset_class else {})
        row = self.on(day, account)
        assert {name: row[name] for name in wanted} == wanted, f"{account} on {day}: {row}"

    def alerts(self, day):
        """The open alerts, by kind."""
        spans = self.history(day).alerts.values()
        return {each.kind: alert_row(each, to_day(day)) for each in spans if each.until > to_day(day)}

    def deadlines(self, day):
        spans = self.history(day).deadlines.values()
        return [deadline_row(each, to_day(day)) for each in spans if each.until > to_day(day)]

    def explained(self, day):
        return "\n".join(note.text for note in self.history(day, explain=True).notes)
