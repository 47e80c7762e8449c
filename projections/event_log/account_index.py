"""Filing each account under its branches, and under the words by which search finds it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from events.models import Event
from events.models.servicing import AccountChanged, AccountOpened
from projections.storage.sql import IGNORE, else_update, insert_rows
from projections.storage.store import Db
from projections.storage.tables.finding import account_branches, account_words

_ACCENTS = re.compile("[\u0300-\u036f\u200c\u200d]")
# A run of digits or of letters. The vowel signs of Indian scripts are not letters to `re`.
_PARTS = re.compile(r"\d+|(?:[^\W\d_]|[\u0900-\u0963\u0970-\u0dff])+").findall
_MOST_WORDS = 40
_MOST_CHARACTERS = 40
_LAST_DIGITS = 4
_MERGE = f"{else_update(account_words, 'beside')} || account_words.beside"


def parts_of(text: str) -> list[list[str]]:
    """Each word's runs of letters and of digits, in lower case and without accents."""
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return [parts for word in text.casefold().split() if (parts := _PARTS(word))]


def key_of(parts: Sequence[str]) -> str:
    return ("".join(parts).lstrip("0") or "0")[:_MOST_CHARACTERS]


def _keys(text: str) -> Iterator[str]:
    """HL/2021/00984821 is found from its start, from 2021, from 984821, and by its last four digits."""
    for parts in parts_of(text):
        for start in range(len(parts)):
            yield key_of(parts[start:])
        if parts[-1].isdigit():
            yield key_of([parts[-1][-_LAST_DIGITS:]])


def index_texts(db: Db, texts: Iterable[tuple[str, str]]) -> None:
    """Let search find each account by a text, given as (account id, text). What it was found by stays."""
    rows: dict[tuple[str, str], str] = {}
    for account_id, text in texts:
        words = list(dict.fromkeys(_keys(text)))[:_MOST_WORDS]
        for word in words:
            others = "".join([f" {each}" for each in words if each != word])
            rows[word, account_id] = rows.get((word, account_id), "") + others
    ordered = [(*key, others) for key, others in sorted(rows.items())]
    insert_rows(db, account_words, ordered, on_conflict=_MERGE)


def index_events(db: Db, events: Iterable[Event]) -> None:
    found = [event for event in events if type(event) is AccountOpened or type(event) is AccountChanged]
    placed = {(each.branch, each.account_id) for each in found if each.branch is not None}
    insert_rows(db, account_branches, sorted(placed), on_conflict=IGNORE)
    index_texts(db, [(each.account_id, _text(each)) for each in found])


def _text(event: AccountOpened | AccountChanged) -> str:
    # The start of an id needs no word, as the table of accounts is in that order.
    parts = [part for word in parts_of(event.account_id) for part in word]
    rest = "/".join(parts[1:]) or "".join(part[-_LAST_DIGITS:] for part in parts if part.isdigit())
    return f"{event.name or ''} {rest if type(event) is AccountOpened else ''}"
