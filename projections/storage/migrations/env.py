"""Alembic's entry point. The store passes in its open transaction."""

from alembic import context

from projections.storage.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    version_table="loanlife_version",
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
