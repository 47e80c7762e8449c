"""Small facts about a book that are not about loans, such as whether it is a demo."""

from sqlalchemy import select

from projections.storage.sql import else_update, insert_rows
from projections.storage.store import Db
from projections.storage.tables.kept import properties


def get(db: Db, name: str) -> str | None:
    value: str | None = db.scalar(select(properties.c.value).where(properties.c.name == name))
    return value


def put(db: Db, name: str, value: str) -> None:
    insert_rows(db, properties, [(name, value)], on_conflict=else_update(properties, "value"))
