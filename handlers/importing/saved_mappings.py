"""Mappings that the book keeps for the next file, each under a name, and as files of their own."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from events.encodings import read_text
from events.errors import LoanlifeError, NotFoundError, faults, shown
from events.files.options import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Reading, SavedMapping
from events.files.tables.amounts import COMMA, POINT, UNITS
from events.files.tables.cells import squashed
from events.files.tables.layouts import heading_key, layouts
from events.files.tables.table import Table
from events.rows import Row
from handlers.access import FEEDERS, Actor
from handlers.commands.execute import AuditRow, Command
from projections.storage import properties
from projections.storage.store import Db, Store

_PROPERTY = "import_mappings"
_MOST_UNNAMED, _MOST_NAME_CHARACTERS = 50, 60


def saved_mappings(store: Store) -> list[SavedMapping]:
    """The latest first."""
    with store.reading() as db:
        return _saved(db)


def _saved(db: Db) -> list[SavedMapping]:
    saved = [SavedMapping(**each) for each in json.loads(properties.get(db, _PROPERTY) or "[]")]
    for each in reversed(saved):
        each.name = each.name or _free_name(each.kind, saved)
    return saved


def _free_name(kind: str, saved: list[SavedMapping]) -> str:
    taken = {each.name for each in saved}
    return next(name for number in count(1) if (name := f"{kind}-{number}") not in taken)


def _put(db: Db, saved: list[SavedMapping]) -> None:
    dropped = [each.name for each in saved if not each.is_named][_MOST_UNNAMED:]
    properties.put(db, _PROPERTY, json.dumps([asdict(each) for each in saved if each.name not in dropped]))


def save_mappings(db: Db, tables: Sequence[Table]) -> None:
    """A mapping changes only for a table with just its headings, and one that was given a name never does."""
    saved = _saved(db)
    for table in tables:
        mapping, name = _mapping_of(table), table.reading.save_as
        like = [each for each in saved if each.kind == mapping.kind and _keys(each) == _keys(mapping)]
        if name:
            kinds = {each.kind for each in tables}
            mapping.name, mapping.is_named = name if len(kinds) == 1 else f"{name}-{table.kind}", True
        elif same := [each for each in like if replace(each, name="", is_named=False) == mapping]:
            mapping = same[0]
        else:
            mapping.name = next(
                (each.name for each in like if not each.is_named), _free_name(table.kind, saved)
            )
        saved = [mapping, *(each for each in saved if each.name != mapping.name)]
    _put(db, saved)


def _keys(mapping: SavedMapping) -> set[str]:
    return set(map(heading_key, mapping.headings))


def _mapping_of(table: Table) -> SavedMapping:
    before, reading = table.header.saved or SavedMapping(table.kind, []), table.reading
    present = set(map(squashed, table.header.headings))
    headings = [table.heading(field) for field in table.places if field not in table.taken]
    # That a column is to be left out still holds for a later file that has it again.
    columns: dict[str, str] = {heading: field for heading, field in before.columns.items() if not field}
    columns |= {heading: field for heading, field in reading.columns.items() if squashed(heading) in present}
    order = table.order if table.order_is_known else None
    unit, decimal = reading.unit or before.unit, reading.decimal or before.decimal
    return SavedMapping(table.kind, headings, columns, reading.words, order, unit, decimal, table.short_dates)


def named(saved: Sequence[SavedMapping], name: str) -> SavedMapping:
    for each in saved:
        if each.name == name:
            return each
    raise NotFoundError(f"There is no saved mapping {shown(name)}; `loanlife mappings` lists them.")


def choose_mapping(reading: Reading) -> None:
    """Leaves only the mapping that `--mapping` names, by its name or its file."""
    if reading.save_as is not None:
        check_name(reading.save_as)
    if name := reading.mapping:
        is_a_file = name not in {each.name for each in reading.saved} and (
            name.endswith(".json") or "/" in name
        )
        reading.saved = [from_file(Path(name)) if is_a_file else named(reading.saved, name)]


def check_name(name: str) -> None:
    if not (0 < len(name) <= _MOST_NAME_CHARACTERS and name.isprintable()) or "/" in name:
        raise LoanlifeError(f"A mapping's name has 1 to {_MOST_NAME_CHARACTERS} characters, and no slash.")


def as_text(mapping: SavedMapping) -> str:
    fields = {name: value for name, value in asdict(mapping).items() if name != "is_named"}
    return json.dumps(fields, indent=2) + "\n"


def from_file(path: Path) -> SavedMapping:
    try:
        text = read_text(path)
        mapping = TypeAdapter(SavedMapping).validate_json(text)
    except OSError as error:
        raise LoanlifeError(f"{path}: cannot be read: {error.strerror}") from None
    except ValidationError as error:
        field, reason = faults(error)[0]
        raise LoanlifeError(f"{path}: is not a mapping: {field} {reason}") from None
    orders, layout = (DAY_FIRST, MONTH_FIRST), layouts().get(mapping.kind)
    for key, values, allowed in (
        ("key", json.loads(text), asdict(mapping)),
        ("kind", [mapping.kind], layouts()),
        ("unit", [mapping.unit], UNITS),
        ("dates", [mapping.dates], orders),
        ("short_dates", [mapping.short_dates], (*orders, YEAR_FIRST)),
        ("decimal", [mapping.decimal], (POINT, COMMA)),
        ("field", filter(None, mapping.columns.values()), layout.columns if layout else ()),
    ):
        if wrong := [each for each in values if each is not None and each not in allowed]:
            raise LoanlifeError(f"{path}: the {key} {shown(wrong[0])} is not one of {', '.join(allowed)}")
    return replace(mapping, name=mapping.name or path.stem[:_MOST_NAME_CHARACTERS])


def mapping_list(saved: Sequence[SavedMapping]) -> Iterator[Row]:
    for each in saved:
        pairs = {
            name: "; ".join(map("=".join, getattr(each, name).items())) or None
            for name in ("columns", "words")
        }
        row = {"name": each.name, "kind": each.kind, "headings": ", ".join(each.headings)}
        yield row | pairs | {"unit": each.unit, "dates": each.short_dates or each.dates}


@dataclass(frozen=True)
class KeepMapping(Command[None]):
    """Under its name, and in place of the one named `instead_of`."""

    roles = FEEDERS
    mapping: SavedMapping
    instead_of: str | None = None

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        check_name(name := self.mapping.name)
        others = [each for each in _saved(db) if each.name != self.instead_of]
        if any(each.name == name for each in others):
            raise LoanlifeError(f"There is a mapping {shown(name)} already; remove it, or give another name.")
        _put(db, [replace(self.mapping, is_named=True), *others])
        return None, AuditRow("mapping_saved", name)


@dataclass(frozen=True)
class RemoveMapping(Command[None]):
    roles = FEEDERS
    name: str

    def apply(self, db: Db, actor: Actor) -> tuple[None, AuditRow | None]:
        saved = _saved(db)
        saved.remove(named(saved, self.name))
        _put(db, saved)
        return None, AuditRow("mapping_removed", self.name)
