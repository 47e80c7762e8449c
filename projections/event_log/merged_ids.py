"""Borrower ids that are locked, stepped and stored together, because a merge names them.

A link holds whatever the merge's date, and even once it is reversed: the rules alone say on which
days two ids are one borrower.
"""

from collections.abc import Iterable, Sequence

from sqlalchemy import ColumnElement, literal, select

from events.models.merging import BorrowerMerged
from projections.storage.sql import IGNORE, insert_rows, select_in
from projections.storage.store import Db
from projections.storage.tables.links import borrower_links

_NEIGHBOURS = "SELECT borrower_id, other_id FROM borrower_links WHERE borrower_id IN ({keys})"


def add(db: Db, merges: Iterable[BorrowerMerged]) -> None:
    pairs = {(merge.borrower_id, merge.merged_into) for merge in merges}
    insert_rows(db, borrower_links, sorted(pairs | {pair[::-1] for pair in pairs}), on_conflict=IGNORE)


def linked(db: Db, borrower_ids: Iterable[str]) -> list[list[str]]:
    """The whole group of each of these that has a link."""
    if not db.exec_driver_sql("SELECT 1 FROM borrower_links LIMIT 1").first():
        return []
    neighbours: dict[str, list[str]] = {}
    asked = set(borrower_ids)
    while asked:
        rows = select_in(db, _NEIGHBOURS, asked)
        for name, other in rows:
            neighbours.setdefault(name, []).append(other)
        asked = {other for _, other in rows} - neighbours.keys() - asked
    found = []
    while neighbours:
        group = [next(iter(neighbours))]
        for name in group:
            group += neighbours.pop(name, ())
        found.append(sorted(set(group)))
    return found


def groups(db: Db, borrower_ids: Sequence[str]) -> list[list[str]]:
    """These ids in their whole groups. Nearly every group is one id."""
    several = linked(db, borrower_ids)
    taken = {name for group in several for name in group}
    return [[name] for name in borrower_ids if name not in taken] + several


def widened(db: Db, borrower_ids: Sequence[str]) -> list[str]:
    return [name for group in groups(db, borrower_ids) for name in group]


def in_group_of(column: ColumnElement[str], borrower_id: str) -> ColumnElement[bool]:
    """The condition that `column` is this id, or one linked to it."""
    link = borrower_links.c
    found = select(link.other_id).where(link.borrower_id == borrower_id).cte(recursive=True)
    found = found.union(select(link.other_id).where(link.borrower_id == found.c.other_id))
    return column.in_(select(found.c.other_id).union(select(literal(borrower_id))))
