"""Parquet. Each distinct value of a batch becomes text once."""

import json
import math
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from events.errors import LoanlifeError, shown
from events.files.tables.cells import Typed
from events.files.tables.formats import sheets
from events.files.tables.formats.sheets import MOST_CELL_CHARACTERS, MOST_COLUMNS, Line, Sheet
from events.files.tables.formats.spreadsheets import plain_number

_CELLS_A_BATCH = 50_000
_MOST_GROUP_BYTES = 256 << 20
# A repeated value takes next to no room, so a small file may claim any number of rows.
_ALWAYS_READ_CELLS, _MOST_CELLS_A_BYTE = 1_000_000, 20


def parquet_sheet(path: Path, source: str) -> Sheet:
    return Sheet(source, partial(_lines, path, source), False)


def _lines(path: Path, source: str) -> Iterator[Line]:
    import numpy
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    try:
        held = parquet.read_metadata(path)
        _check_size(held, path.stat().st_size, source)
        # As dictionaries, or one long text that every row repeats would be copied for each.
        stored = [held.schema.column(at) for at in range(held.num_columns)]
        coded = [each.path for each in stored if each.physical_type == "BYTE_ARRAY"]
        with parquet.ParquetFile(path, read_dictionary=coded, buffer_size=1 << 16, pre_buffer=False) as file:
            yield 1, [str(name) for name in file.schema_arrow.names]
            number, most = 2, _CELLS_A_BATCH // max(1, held.num_columns)
            for batch in file.iter_batches(most, use_threads=False):
                cells = numpy.empty((batch.num_rows, batch.num_columns), object)
                for at, column in enumerate(batch.columns):
                    texts, places = _texts(arrow, column, source, number)
                    cells[:, at] = numpy.fromiter(texts, object, len(texts))[places]
                yield from enumerate(map(numpy.ndarray.tolist, cells), number)
                number += batch.num_rows
    except (arrow.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise LoanlifeError(f"{source}: is damaged, or is not Parquet ({shown(str(error))})") from None


def _check_size(held: Any, packed: int, source: str) -> None:
    if held.num_columns > MOST_COLUMNS:
        raise sheets.too_wide(source, 1)
    groups = [held.row_group(at) for at in range(held.num_row_groups)]
    sizes = [group.total_byte_size for group in groups]
    cells = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    if (
        cells > max(_ALWAYS_READ_CELLS, _MOST_CELLS_A_BYTE * packed)
        or sum(sizes) > sheets.most_unpacked(packed)
        or max(sizes, default=0) > _MOST_GROUP_BYTES
    ):
        size = f"{cells:,} cells of {sum(sizes) >> 20:,} MB"
        raise LoanlifeError(f"{source}: unpacks to {size}, over the limits; save it as CSV")


def _texts(arrow: Any, column: Any, source: str, line: int) -> tuple[list[str], Any]:
    """The texts, and the place among them of each row's."""
    if column.null_count == len(column):
        return [""], slice(None)
    if arrow.types.is_floating(column.type):
        # Amounts seldom repeat, and the library writes them faster, unless one needs a power of ten.
        written = column.cast(arrow.string()).fill_null("").to_pylist()
        if "e" not in (joined := "".join(written)) and "n" not in joined:
            return [each and Typed(each) for each in written], slice(None)
    if arrow.types.is_nested(column.type):
        texts = ["" if each is None else json.dumps(each, default=str) for each in column.to_pylist()]
        places = slice(None)
    else:
        coded = column if arrow.types.is_dictionary(column.type) else column.dictionary_encode()
        # A dictionary grows through its row group, so only the entries that this batch uses are taken.
        used = coded.indices.dictionary_encode(null_encoding="encode")
        values, places = coded.dictionary.take(used.dictionary), used.indices.to_numpy()
        if arrow.types.is_timestamp(values.type):
            values = values.cast(arrow.timestamp("s", values.type.tz), safe=False)
        texts = values.to_pylist()
        if values.null_count or not arrow.types.is_string(values.type):
            texts = [each if type(each) is str else _text(each) for each in texts]
    if max(map(len, texts)) > MOST_CELL_CHARACTERS:
        raise sheets.too_wide(source, line)
    return texts, places


@lru_cache(maxsize=8192, typed=True)
def _text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, datetime) and value.tzinfo:
        return value.isoformat()  # its day depends on the lender's zone
    if isinstance(value, date):
        return Typed(value.isoformat()[:10])
    if isinstance(value, float):
        return plain_number(value)
    if isinstance(value, Decimal):
        return Typed(f"{value:f}")
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)
