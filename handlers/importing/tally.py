"""What became of every row, and the rejected rows as a file that can be mended and loaded again."""

import csv
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from events.codec.parsing import Rejection
from events.files.tables.cells import Typed
from events.files.tables.layouts import REASON_HEADING
from events.files.tables.table import Table
from events.rows import Row
from events.values import iso
from handlers.runtime.exports import guarded
from handlers.runtime.files import as_text, written
from projections.storage.scratch import Spool


@dataclass(eq=False)
class Tally:
    """One table's rows, or one JSON file's events."""

    source: str
    kind: str
    taken: int = 0
    repeated: int = 0
    rejected: int = 0
    waiting: int = 0  # for an account that the book does not have
    skipped: Counter[str] = field(default_factory=Counter)

    def row(self) -> Row:
        counts = {"taken": self.taken, "repeated": self.repeated, "skipped": self.skipped.total()}
        counts |= {"rejected": self.rejected, "waiting": self.waiting}
        why = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items() if count)
        return {"file": self.source, "kind": self.kind, "rows": sum(counts.values()), **counts} | {
            "skipped_as": why or None
        }


class Remarks:
    """What was assumed of some rows, said once with how many there were."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._examples: dict[str, str] = {}

    def add(self, text: str, account_id: str) -> None:
        self._counts[text] += 1
        self._examples.setdefault(text, account_id)

    def __iter__(self) -> Iterator[str]:
        for text, count in self._counts.items():
            which = f"{count:,} rows, such as" if count > 1 else "1 row,"
            yield f"{text} ({which} {self._examples[text]})"


class RejectedRows(Spool[Rejection]):
    def __init__(self) -> None:
        super().__init__()
        self._order = itertools.count()

    def keep(self, rejections: Iterable[Rejection]) -> None:
        for each in rejections:
            key = _key(each.source, each.line)
            # A JSON array may be all on one line.
            self.put(f"{key}:{next(self._order):012}" if self.get(key) else key, each)

    def at(self, source: str, line: int) -> Rejection | None:
        return self.get(_key(source, line))

    def save_table(self, table: Table, path: Path, as_of: int | None) -> None:
        """The rows as they came, under the same titles, with what the whole file had decided."""
        old = [at for at, heading in enumerate(table.header.headings) if heading == REASON_HEADING]
        decided = [f"Dates are {table.order}", f"The decimal mark is a {table.mark}"]
        decided += [f"Short dates are {table.short_dates}"] if table.short_dates else []
        decided += ["Serial dates count from 1904"] if table.from_1904 else []
        decided += [f"As on {iso(as_of)}"] if as_of and "as_of" not in table.places else []
        decided += [f"Amounts in {table.unit}"] if table.unit != "rupees" else []
        decided += [f"Account no {table.header.account_id}"] if table.header.account_id else []

        def saved(cells: list[str]) -> list[str]:
            return [_as_written(cell, table) for at, cell in enumerate(cells) if at not in old]

        with written(path) as out, as_text(out, "utf-8-sig") as file:
            writer = csv.writer(file)
            writer.writerow([". ".join(decided) + "."])
            writer.writerow([REASON_HEADING, *(guarded(each) for each in saved(table.header.headings))])
            for line, cells, _ in table.rows():
                if rejection := self.at(table.source, line):
                    named = f"{rejection.field}: " if rejection.field else ""
                    writer.writerow(map(guarded, [f"Line {line}: {named}{rejection.reason}", *saved(cells)]))

    def save_json(self, source: str, path: Path) -> None:
        with written(path) as file:
            for each in self:
                if each.source == source and each.original:
                    file.write(b" ".join(each.original.splitlines()) + b"\n")


def _key(source: str, line: int) -> str:
    return f"{source!a}{line:012}"


def _as_written(cell: str, table: Table) -> str:
    return cell.replace(".", ",") if type(cell) is Typed and table.mark == "comma" else cell
