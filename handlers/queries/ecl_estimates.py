"""Expected credit loss with the lender's own estimates, read from its spreadsheet. Nothing is stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from events.errors import FieldError, LoanlifeError, shown
from events.files.opening import Opened
from events.files.options import Reading
from events.files.tables import vocabulary
from events.files.tables.cells import Choice
from events.files.tables.columns import Column
from events.files.tables.layouts import Layout
from events.files.tables.readers import row_reader
from events.files.tables.table import Table
from handlers.queries.view import View, When
from lifecycle.ecl.measuring import STAGES, Estimate
from projections.reading.expected_loss import Estimates, known_accounts
from projections.storage.scratch import Spool
from projections.storage.sql import batched
from projections.storage.store import Db

_LAYOUT = Layout(
    "estimates",
    "a table of estimates",
    {
        "account_id": Column("id"),
        "ecl": Column("amount"),
        "stage": Column("text"),
        "ecl_product": Column("text"),
    },
    {
        "account_id": vocabulary.ACCOUNT,
        "ecl": "estimate, expected credit loss, expected loss, ecl amount, ecl estimate",
        "stage": "ecl stage",
    },
    (("account_id",), ("ecl", "stage", "ecl_product")),
)
_STAGE = Choice(
    map(str, STAGES), [(f"{word}{stage}", str(stage)) for stage in STAGES for word in ("stage", "s")]
)

# Where a row stands, its account, and what it says.
Listed = tuple[str, str, Estimate]


@contextmanager
def estimates_in(view: View, path: str | Path, reading: Reading, as_of: When | None) -> Iterator[Estimates]:
    with Spool[Listed]() as held:
        for day in view.days([as_of]):
            _hold(view.db, _read(path, reading, Choice(view.rulebook.on(day).ecl.products)), held)
        yield lambda name: found[2] if (found := held.get(name)) else None


def _hold(db: Db, rows: Iterator[Listed], held: Spool[Listed]) -> None:
    for batch in batched(rows):
        known = known_accounts(db, [name for _, name, _ in batch])
        for row in batch:
            where, name, _ = row
            if name not in known:
                raise LoanlifeError(f"{where}: account_id: {shown(name)} is not in the book")
            if earlier := held.get(name):
                raise LoanlifeError(f"{where}: account_id: {shown(name)} is also in {earlier[0]}")
            held.put(name, row)


def _read(path: str | Path, reading: Reading, product: Choice) -> Iterator[Listed]:
    reading.layout = _LAYOUT
    with Opened(path, reading) as file:
        file.look()
        if not file.tables:
            raise LoanlifeError(f"{file.source}: should be CSV or XLSX, with the headings account_id and ecl")
        file.survey()
        for table in file.tables:
            yield from _rows(table, product)


def _rows(table: Table, product: Choice) -> Iterator[Listed]:
    # A model's figures are worked out, so part of a paisa is no mistake.
    read = row_reader(table, rounds=True)
    for line, cells, fault in table.rows():
        where = f"{table.source}, line {line}"
        if fault:
            raise LoanlifeError(f"{where}: {fault}")
        try:
            fields = read(cells)
            if "account_id" not in fields:
                raise FieldError("account_id", "is required")
            if (loss := fields.get("ecl")) and loss.paise < 0:
                raise FieldError("ecl", "is negative")
            stage = _chosen("stage", fields.get("stage"), _STAGE)
            own_product = _chosen("ecl_product", fields.get("ecl_product"), product)
        except FieldError as error:
            raise LoanlifeError(f"{where}: {error.field}: {error}") from None
        estimate = Estimate(loss.paise if loss else None, int(stage) if stage else None, own_product)
        yield where, fields["account_id"], estimate


def _chosen(field: str, text: str | None, choice: Choice) -> str | None:
    try:
        return None if text is None else choice(text.removesuffix(".0"))
    except ValueError as error:
        raise FieldError(field, str(error)) from None
