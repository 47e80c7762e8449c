"""Uploaded lists of accounts. Each is named by a digest of its content, so it never changes."""

import json
from collections.abc import Sequence
from hashlib import blake2b

from sqlalchemy import select

from projections.storage.sql import IGNORE, insert_rows
from projections.storage.store import Db
from projections.storage.tables.work import account_lists


def keep(db: Db, name: str, account_ids: Sequence[str]) -> str:
    digest = blake2b(json.dumps([name, account_ids]).encode(), digest_size=16).hexdigest()
    insert_rows(db, account_lists, [(digest, name, json.dumps(account_ids))], on_conflict=IGNORE)
    return digest


def kept(db: Db, digest: str) -> tuple[str, list[str]] | None:
    row = db.execute(select(account_lists).where(account_lists.c.digest == digest)).first()
    return None if row is None else (row.name, json.loads(row.account_ids))
