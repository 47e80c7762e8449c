"""The SQL views that dashboards such as Grafana read. They are remade with each migration.

So a migration need not know of them, and a change to one needs a new migration, even an empty one.
"""

from sqlalchemy import Connection, inspect

from projections.storage.views.definitions import VIEWS
from projections.storage.views.dialect import Dialect

_COLUMNS = """SELECT quote_ident(attname), format_type(atttypid, atttypmod),
    nullif(attcollation, 0)::regcollation::text
    FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0 ORDER BY attnum"""


def detach(db: Connection) -> None:
    """Make each view read no table, so that a migration can change any.

    Dropping it would lose the lender's grants, and break their own views that read it.
    """
    for name in VIEWS.keys() & set(inspect(db).get_view_names()):
        if db.dialect.name == "postgresql":
            nulls = [
                f"NULL::{kind} {f'COLLATE {collation}' if collation else ''} AS {column}"
                for column, kind, collation in db.exec_driver_sql(_COLUMNS, (name,))
            ]
        else:
            nulls = [f'NULL AS "{column["name"]}"' for column in inspect(db).get_columns(name)]
        _replace(db, name, f"SELECT {', '.join(nulls)}")


def attach(db: Connection) -> None:
    sql = Dialect(db.dialect.name == "postgresql")
    for name, query in VIEWS.items():
        _replace(db, name, query(sql))


def _replace(db: Connection, name: str, query: str) -> None:
    if db.dialect.name == "postgresql":
        db.exec_driver_sql(f"CREATE OR REPLACE VIEW {name} AS {query}")
    else:
        db.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
        db.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
