"""Loads that can be undone, rejects that close, signed periods, control totals and the digest chains."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
BIG, SMALL, TEXT = sa.BigInteger(), sa.Integer(), sa.Text()
MONEY_MOVED = "type IN ('repayment', 'prepayment', 'payoff', 'disbursement', 'account_opened')"


def upgrade() -> None:
    _let_an_undone_id_return()
    _let_rejects_close()
    _add_principal_to_the_totals()
    counts = dict.fromkeys(("stored", "repeated", "rejected", "after_seq", "last_seq"), BIG)
    about = {"source": TEXT, "sheets": TEXT, "loaded_by": NAME, "loaded_at": BIG, "digest": NAME}
    unique = sa.UniqueConstraint("token", name=op.f("loads_token_unique"))
    _table(
        "loads", {"number": SERIAL}, {"token": NAME} | about | counts, sa.Column("undone_by", NAME), unique
    )
    _table("load_repeats", {"load_id": BIG, "seq": BIG}, {"sheet": SMALL, "line": BIG}, small=True)
    op.create_index("load_repeats_by_row", "load_repeats", ["seq"])
    _table("load_rejects", {"load_id": BIG, "content": NAME, "digest": NAME}, {}, small=True)
    op.create_index("load_rejects_by_reject", "load_rejects", ["digest"])
    _table("files_to_mend", {"load_id": BIG, "source": NAME}, {"body": TEXT})
    _table("seals", {"chain": NAME, "through": BIG}, {"digest": NAME}, small=True)
    _table("signed_rows", {"day": SMALL, "part": NAME, "starts": NAME}, {"body": sa.LargeBinary()})
    voucher = {"posted_on": SMALL, "day": SMALL, "segment": NAME, "entry": NAME, "amount_paise": BIG}
    _table("withdrawn_vouchers", {"number": SERIAL}, {"reopening": SMALL, "dimension": NAME} | voucher)
    figure = {"day": SMALL, "figure": NAME, "dimension": NAME, "segment": NAME}
    _table("control_differences", figure, {"theirs": BIG, "ours": BIG}, small=True)


def _table(name: str, key: dict[str, Any], rest: dict[str, Any], *more: Any, small: bool = False) -> None:
    columns = (sa.Column(each, kind, nullable=False) for each, kind in (key | rest).items())
    primary_key = sa.PrimaryKeyConstraint(*key, name=op.f(f"{name}_pk"))
    op.create_table(name, *columns, *more, primary_key, sqlite_with_rowid=not small)


def _let_an_undone_id_return() -> None:
    # SQLite copies the table to change a constraint, and its triggers go with the old one.
    sqlite = op.get_bind().dialect.name == "sqlite"
    query = "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'log'"
    triggers = list(op.get_bind().exec_driver_sql(query).scalars()) if sqlite else []
    with op.batch_alter_table("log") as log:
        log.add_column(sa.Column("era", BIG, nullable=False, server_default="0"))
        for name, kind in (("load_id", BIG), ("sheet", SMALL), ("line", BIG)):
            log.add_column(sa.Column(name, kind))
        log.drop_constraint(op.f("log_event_id_unique"), type_="unique")
        log.create_unique_constraint(op.f("log_event_id_unique"), ["event_id", "era"])
    for trigger in triggers:
        op.execute(trigger)
    op.execute(f"CREATE INDEX log_money_by_day ON log (day) WHERE {MONEY_MOVED}")


def _let_rejects_close() -> None:
    op.add_column("rejects", sa.Column("after_seq", BIG, nullable=False, server_default="0"))
    for name, kind in (("load_id", BIG), ("mended_by", NAME), ("closed_as", NAME), ("closed_note", TEXT)):
        op.add_column("rejects", sa.Column(name, kind))
    # The event that one conflicted with is not its mended form.
    op.execute("UPDATE rejects SET after_seq = (SELECT max(seq) FROM log) WHERE reason LIKE 'conflict:%'")


def _add_principal_to_the_totals() -> None:
    op.add_column("totals", sa.Column("principal_paise", BIG, nullable=False, server_default="0"))
    key = ("dimension", "day", "segment", "asset_class")
    columns = [each["name"] for each in sa.inspect(op.get_bind()).get_columns("totals")]
    others = [name for name in columns if name not in (*key, "principal_paise")]
    for dimension in ("book", "branch", "product", "sector"):
        spans = f"""SELECT day, {"''" if dimension == "book" else dimension} AS segment, asset_class,
            CASE WHEN status = 'open' THEN principal_paise ELSE 0 END AS paise,
            lead(day) OVER (PARTITION BY borrower_id, account_id ORDER BY day) AS ends FROM positions"""
        op.execute(
            f"""WITH spans AS ({spans})
            INSERT INTO totals ({", ".join((*key, "principal_paise", *others))})
            SELECT '{dimension}', day, segment, asset_class, sum(paise), {", ".join("0" * len(others))}
            FROM (SELECT day, segment, asset_class, paise FROM spans
                UNION ALL SELECT ends, segment, asset_class, -paise FROM spans WHERE ends IS NOT NULL) moves
            WHERE true GROUP BY day, segment, asset_class HAVING sum(paise) <> 0
            ON CONFLICT ({", ".join(key)}) DO UPDATE SET principal_paise = excluded.principal_paise"""
        )
