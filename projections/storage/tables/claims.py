"""The table behind `projections.locks`. It is empty outside a transaction."""

from sqlalchemy import Column, Table

from projections.storage.tables.base import Name, metadata

claims = Table("claims", metadata, Column("name", Name, primary_key=True))
