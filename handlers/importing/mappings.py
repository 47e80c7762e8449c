"""The mapping of headings to fields: shown and checked."""

from collections.abc import Iterator, Sequence
from itertools import islice

from events.errors import LoanlifeError, shown
from events.files.options import Reading
from events.files.questions import Question
from events.files.tables.amounts import Signed
from events.files.tables.cells import clean, squashed
from events.files.tables.layouts import REASON_HEADING
from events.files.tables.readers import reader_for
from events.files.tables.table import Table
from events.rows import Row, money

NOT_USED = "(not used)"
_MOST_SHOWN = 200
_ROWS_SAMPLED = 200
_ROWS_PREVIEWED = 5
_FIELDS_PREVIEWED = 7
_KEY_FIELDS = (
    "account_id",
    "borrower_id",
    "type",
    "date",
    "amount",
    "outstanding",
    "dpd",
    "npa_date",
    "asset_class",
    "security_value",
)


def check_mapping(tables: Sequence[Table], reading: Reading) -> None:
    """A mistyped --map must not leave its column quietly unread."""
    for heading, field in reading.columns.items():
        having = [each for each in tables if squashed(heading) in map(squashed, each.header.headings)]
        if not having:
            raise LoanlifeError(f"--map: no table has the heading {shown(heading)}")
        if field and not any(field in table.layout.columns for table in having):
            layout = having[0].layout
            advice = f"--map takes {', '.join(layout.columns)}; --kind says what the table is."
            raise Question(
                f"{having[0].source}: {layout.title} has no field {shown(field)}.",
                advice,
                having[0].columns(),
            )


def mapping_rows(table: Table) -> Iterator[Row]:
    """Each column, its field, and its first value as written and as read."""
    sample = [cells for _, cells, _ in islice(table.rows(), _ROWS_SAMPLED)]
    fields = {place: field for field, place in table.places.items()}
    for place, heading in enumerate(table.header.headings):
        written = next((cells[place] for cells in sample if clean(cells[place])), "")
        if (heading or written) and heading != REASON_HEADING:
            field = fields.get(place)
            read = _as_read(table, field, written) if field else None
            row = {"heading": heading[:_MOST_SHOWN] or f"(column {place + 1})", "field": field or NOT_USED}
            yield row | {"written": clean(written)[:40], "read_as": None if read is None else f"{read}"[:40]}


def preview_rows(table: Table) -> Iterator[Row]:
    """The fields that a misreading would harm most. The mapping shows a value of every other."""
    shown_first = sorted(table.places, key=lambda field: field not in _KEY_FIELDS)[:_FIELDS_PREVIEWED]
    for line, cells, _ in islice(table.rows(), _ROWS_PREVIEWED):
        yield {"line": line} | {
            field: _as_read(table, field, cells[at])
            for field, at in table.places.items()
            if field in shown_first
        }


def _as_read(table: Table, field: str, cell: str) -> object:
    column = table.layout.columns[field]
    if table.kind == "events" and column.holds not in ("date", "amount", "id"):
        return clean(cell)[:40] or None  # how it is read depends on the row's type
    try:
        value = reader_for(table, field, column, rounds=True)(cell)
    except ValueError:
        return "(cannot be read)"
    return money(value.paise) if isinstance(value, Signed) else value
