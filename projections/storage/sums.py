"""Tables of running sums, such as the totals: each row is a key, then the figures added up under it."""

from operator import add
from typing import Any

from sqlalchemy import Table, select

from projections.storage.sql import else_update, insert_rows, streamed
from projections.storage.store import Db

Sums = dict[tuple[Any, ...], list[int]]


def add_into(total: Sums, part: Sums) -> None:
    for key, row in part.items():
        add_row(total, key, row)


def add_row(total: Sums, key: tuple[Any, ...], row: list[int]) -> None:
    before = total.get(key)
    total[key] = list(map(add, before, row)) if before else row


def add_to_table(db: Db, table: Table, sums: Sums) -> None:
    """In the order of the keys, so that two writers never wait for each other."""
    measures = [column.name for column in table.columns if not column.primary_key]
    rows = [(*key, *sums[key]) for key in sorted(sums)]
    insert_rows(db, table, rows, on_conflict=else_update(table, *measures, add=True))


def differing_keys(db: Db, table: Table, expected: Sums) -> list[tuple[Any, ...]]:
    """This uses up `expected`. A missing row is the same as a row of zeros."""
    width, wrong = len(table.primary_key), []
    zeros = [0] * (len(table.columns) - width)
    for row in streamed(db, select(table)):
        if list(row[width:]) != expected.pop(key := tuple(row[:width]), zeros):
            wrong.append(key)
    return wrong + [key for key, row in expected.items() if row != zeros]
