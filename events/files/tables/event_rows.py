"""A table with one event a row, and columns named as the fields."""

import csv
import io
from collections.abc import Callable, Iterator
from typing import Any

from msgspec.json import Encoder

from events.codec.parsing import Arrival, Rejection, parse_text, unknown_type, unreadable
from events.codec.upcasting import newer_than_version_1, without
from events.errors import FieldError, cut_short
from events.files.tables.amounts import DEBIT, POINT, usual_amount
from events.files.tables.cells import Choice, clean, is_nothing, read_text, squashed
from events.files.tables.columns import Column, columns_of
from events.files.tables.layouts import REASON_HEADING, heading_key
from events.files.tables.readers import Reader, reader_for
from events.files.tables.row_ids import RowIds
from events.files.tables.table import Table
from events.models import EVENT_TYPES
from events.values import decimal_text

# These number the rows, and differ between two exports of one event.
_PASSED_OVER = {heading_key(each) for each in (REASON_HEADING, "Sr No", "Sl No", "S No", "Serial No", "Row")}
_PASSED_OVER |= {"", "unnamed0", "index"}
_RECEIPTS = ("repayment", "prepayment", "payoff", "waiver")
_in_order = Encoder(order="sorted").encode


def row_rejection(table: Table, line: int, cells: list[str], field: str, reason: str) -> Rejection:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return unreadable(text.getvalue(), table.source, line, reason)._replace(field=cut_short(field))


def read_events(table: Table, ids: RowIds) -> Iterator[Arrival]:
    types = Choice(EVENT_TYPES, table.reading.words.items())
    at_type, source = table.places["type"], table.source
    plans: dict[str, Callable[[list[str]], str]] = {}
    with ids.of(table):
        for line, cells, fault in table.rows():
            try:
                if fault:
                    raise FieldError("", fault)
                if (plan := plans.get(cells[at_type])) is None:
                    plan = plans[cells[at_type]] = _Plan(table, _type_of(cells[at_type], types), ids).text_of
                arrival = parse_text(plan(cells), source, line)
            except FieldError as error:
                event_id = clean(cells[table.places["event_id"]])[:128] if "event_id" in table.places else ""
                named = event_id if event_id.isprintable() and event_id else None
                arrival = row_rejection(table, line, cells, error.field, str(error))._replace(event_id=named)
            yield arrival


def _type_of(cell: str, types: Choice) -> str:
    if kind := types.get(cell):
        return kind
    raise FieldError("type", unknown_type(clean(cell) or None))


class _Plan:
    """Where the fields of one type of event are, and how each is read."""

    def __init__(self, table: Table, kind: str, ids: RowIds) -> None:
        columns = columns_of(EVENT_TYPES[kind])
        # A newer part must not take a bare heading from an older one, as `bought` would `annual_rate`.
        is_new = {name for name, *inner in newer_than_version_1({**columns, "type": kind}) if not inner}
        of_old_parts = (path for path in columns if path.partition(".")[0] not in is_new)
        short = {path.rpartition(".")[2]: path for path in of_old_parts if path not in table.places}
        self._kind, self._ids = kind, ids
        self._steps: list[tuple[str, int, Reader]] = []
        for field, place in table.places.items():
            path = field if field in columns else short.get(field)
            if path and path != "type":
                self._steps.append((path, place, self._reader(table, field, columns[path])))
        paths = dict.fromkeys(path for path, _, _ in self._steps)
        nest(paths, [path for path in paths if "." in path and path.partition(".")[0] not in paths])
        self._newer = list(newer_than_version_1({"type": kind, **paths}))
        self._steps = [
            (path, place, _or_as_written(read) if tuple(path.split(".")) in self._newer else read)
            for path, place, read in self._steps
        ]
        self._parts = [path for path, _, _ in self._steps if "." in path]
        # Headed `method` or `instalment`, a column may be of something else than the loan's terms.
        self._unsure = [path for path in self._parts if tuple(path.split(".")) in self._newer]
        self._bare = {path for path in self._unsure if path not in table.places}
        self._choices = {path: columns[path].choices for path in self._unsure}
        used = {table.places["type"], *(place for _, place, _ in self._steps)}
        left_out = {squashed(heading) for heading, field in table.reading.columns.items() if not field}
        named = {place: field for field, place in table.places.items()}
        self._others = [
            (named.get(place, heading.encode(errors="replace").decode()), place)
            for place, heading in enumerate(table.header.headings)
            if place not in used
            and heading_key(heading) not in _PASSED_OVER
            and squashed(heading) not in left_out
        ]

    def _reader(self, table: Table, field: str, column: Column) -> Reader:
        if field == "framework":
            read_name = reader_for(table, field, column)
            return lambda cell: (name := read_name(cell)) and framework_name(name)
        read = reader_for(table, field, column)
        if column.holds != "amount":
            return read
        is_receipt, is_usual = self._kind in _RECEIPTS, table.mark == POINT and table.units.get(field, 1) == 1

        def read_rupees(cell: str) -> str | None:
            if is_usual and (usual := usual_amount(cell)):
                return f"{usual[1].replace(',', '').lstrip('0') or 0}.{usual[2] or '':0<2}"
            if (amount := read(cell)) is None:
                return None
            if amount.side and (amount.side == DEBIT) == is_receipt:
                wanted = "Cr" if is_receipt else "Dr"
                raise ValueError(
                    f"{clean(cell)} is on the wrong side: on a {self._kind} it would be {wanted}"
                )
            return decimal_text(amount.paise)

        return read_rupees

    def text_of(self, cells: list[str]) -> str:
        fields: dict[str, Any] = {"type": self._kind}
        name = ""
        try:
            for name, place, read in self._steps:
                if (cell := cells[place]) and (value := read(cell)) is not None:
                    fields[name] = value
            beside = self._not_of_the_terms(fields) if self._unsure else {}
            if self._parts:
                nest(fields, self._parts)
            # An id comes from version 1's fields alone, so no new column or release doubles an event.
            if "event_id" not in fields:
                content = _in_order(without(fields, self._newer))
                fields["event_id"] = self._ids.next(fields.get("date", ""), content)
            fields |= beside
            for name, place in self._others:
                if cells[place] and not is_nothing(text := clean(cells[place])):
                    fields.setdefault(name, read_text(text))
            return _in_order(fields).decode()
        except FieldError:
            raise
        except (ValueError, RecursionError) as error:
            raise FieldError(name, str(error)) from None

    def _not_of_the_terms(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Takes out the newer parts that cannot be meant. They are kept as fields that have no effect."""
        beside = {}
        for path in self._unsure:
            part, _, name = path.partition(".")
            has_a_whole = any(each.startswith(part) and each not in self._unsure for each in fields)
            if path in fields and not (
                has_a_whole and (path not in self._bare or self._is_likely(path, fields))
            ):
                beside[name if path in self._bare else path] = fields.pop(path)
        return beside

    def _is_likely(self, path: str, fields: dict[str, Any]) -> bool:
        if path != "terms.instalment":
            return fields[path] in (self._choices[path] or [fields[path]])
        try:  # as an amount, and not the instalment's number
            lent = float(fields.get("terms.principal") or fields["principal"])
            return bool(2 * float(fields[path]) * fields["terms.instalments"] >= lent)
        except (ValueError, KeyError):
            return False


def _or_as_written(read: Reader) -> Reader:
    """A cell that version 1 ignored must not reject its row now. The event's parser warns of it."""

    def tolerant(cell: str) -> Any:
        try:
            return read(cell)
        except ValueError:
            return read_text(clean(cell))

    return tolerant


def framework_name(text: str) -> str:
    """`RF 2.0` and `RF2 MSME` as a rulebook writes them. The name of a lender's own framework is kept."""
    word = squashed(text)
    for number in "12":
        word = word.replace(f"rf{number}0", f"rf{number}")
    for start in ("rf1", "rf2", "msme", "calamity"):
        rest = word.removeprefix(start)
        if rest != word and (
            rest in ("", "msme", "personal", "other") or (len(rest) == 4 and rest.isdigit())
        ):
            return f"{start}-{rest}".rstrip("-")
    return text


def nest(fields: dict[str, Any], paths: list[str]) -> None:
    """Moves `terms.annual_rate` into `terms`."""
    for path in paths:
        if path in fields:
            *parts, last = path.split(".")
            part = fields
            for name in parts:
                if not isinstance(part := part.setdefault(name, {}), dict):
                    raise FieldError(name, "is given both whole and in columns of its own")
            part[last] = fields.pop(path)
