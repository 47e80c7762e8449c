"""The bank's own references of transactions, indexed so that a search finds their accounts."""

from collections.abc import Iterable

from events.models import Event
from events.models.servicing import Posting
from projections.storage.sql import IGNORE, insert_rows
from projections.storage.store import Db
from projections.storage.tables.kept import bank_references

_MOST_CHARACTERS = 128


def reference_key(text: str) -> str:
    return "".join(filter(str.isalnum, text)).upper()[:_MOST_CHARACTERS]


def index_references(db: Db, events: Iterable[Event]) -> None:
    rows = {
        (key, account_id, each.event_id)
        for each in events
        if (reference := each.__dict__.get("reference"))
        and isinstance(each, Posting)
        and (account_id := each.__dict__.get("account_id"))
        and (key := reference_key(reference))
    }
    insert_rows(db, bank_references, sorted(rows), on_conflict=IGNORE)
