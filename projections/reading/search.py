"""Finding accounts by the start of an id, a reference, or the words of a name. Every step uses an index."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Select, func, select, tuple_
from sqlalchemy import text as sql_text

from events.values import Day
from projections.event_log.account_index import key_of, parts_of
from projections.event_log.log import LIVE
from projections.event_log.references import reference_key
from projections.reading.scope import Branches, holds
from projections.storage.store import Db
from projections.storage.tables.derived import accounts
from projections.storage.tables.finding import account_words
from projections.storage.tables.kept import bank_references

_LAST_CHARACTER = "\U0010ffff"
_MOST_WORDS = 8
_ROWS_A_FETCH = 30
# How far each word's accounts are counted, to choose the rarest.
_MOST_COUNTED = 300


def search(db: Db, text: str, day: Day, branches: Branches) -> Iterator[str]:
    """Accounts whose id or borrower's id starts with `text`, then those with all its words, in any order."""
    seen: set[str] = set()

    @cache
    def visible(account_id: ColumnElement[str]) -> list[ColumnElement[bool]]:
        return [
            accounts.c.opened_on <= day,
            *([] if branches is None else [holds(branches, day, account_id)]),
        ]

    for query, order in _queries(db, text):
        for account_id in _rows(db, query.where(*visible(order[1])), order):
            if account_id not in seen:
                seen.add(account_id)
                yield account_id


def _queries(db: Db, text: str) -> Iterator[tuple[Select[Any], tuple[Any, Any]]]:
    for column in (accounts.c.account_id, accounts.c.borrower_id):
        for spelling in dict.fromkeys((text, text.upper(), text.lower(), text.title())):
            yield select(accounts).where(*_starting(column, spelling)), (column, accounts.c.account_id)
    if key := reference_key(text):
        yield _with_a_reference(key), (bank_references.c.reference, bank_references.c.account_id)
    words = parts_of(text)[:_MOST_WORDS]
    whole, apart = [key_of(parts) for parts in words], [key_of([part]) for parts in words for part in parts]
    # "R.K." finds "RK", and then "R K". The parts of an id would find far too much.
    for keys in (whole, apart) if whole != apart and "".join(apart).isalpha() else (whole,):
        if keys:
            yield _with_words(db, keys[:_MOST_WORDS]), (account_words.c.word, account_words.c.account_id)


def _with_a_reference(key: str) -> Select[Any]:
    joined = bank_references.join(accounts, accounts.c.account_id == bank_references.c.account_id)
    stands = sql_text(f"EXISTS (SELECT 1 FROM log l WHERE l.event_id = bank_references.event_id AND {LIVE})")
    return select(bank_references).select_from(joined).where(bank_references.c.reference == key, stands)


def _starting(column: ColumnElement[str], start: str) -> tuple[ColumnElement[bool], ...]:
    # Not BETWEEN, whose bounds cannot carry a collation in PostgreSQL.
    return column >= start, column < start + _LAST_CHARACTER


def _with_words(db: Db, keys: Sequence[str]) -> Select[Any]:
    def commonness(key: str) -> tuple[int, int]:
        found = select(1).where(*_starting(account_words.c.word, key)).limit(_MOST_COUNTED).subquery()
        return db.scalar(select(func.count()).select_from(found)) or 0, -len(key)

    rarest, *others = sorted(set(keys), key=commonness) if len(keys) > 1 else keys
    joined = account_words.join(accounts, accounts.c.account_id == account_words.c.account_id)
    beside = (account_words.c.beside.contains(f" {key}") for key in others)
    return select(account_words).select_from(joined).where(*_starting(account_words.c.word, rarest), *beside)


def _rows(db: Db, query: Select[Any], order: tuple[Any, Any]) -> Iterator[str]:
    """A few at a time, so that a first page costs the same however many accounts match."""
    query = query.with_only_columns(*order).order_by(*order).limit(_ROWS_A_FETCH)
    rows = db.execute(query).all()
    while True:
        yield from (row[1] for row in rows)
        if len(rows) < _ROWS_A_FETCH:
            return
        rows = db.execute(query.where(tuple_(*order) > tuple(rows[-1]))).all()
