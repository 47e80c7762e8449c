"""The open rejects and waiting events, as files that load again once they are mended."""

import csv
import io
import re
from functools import cache, partial
from typing import NamedTuple

from handlers.access import FEED_WATCHERS
from handlers.queries.view import View
from projections.operations import mending

_LINE = re.compile(r"Line (\d+): ").match


class ToMend(NamedTuple):
    sources: list[str]
    suffix: str
    rows: int
    content: bytes


class _Table(NamedTuple):
    top: tuple[tuple[str, ...], ...]  # its title and its headings
    rows: dict[int, list[str]]  # by their line in the file that was loaded


def _table(view: View, load_id: int | None, source: str) -> _Table | None:
    if not (body := mending.file_of(view.db_for(FEED_WATCHERS), load_id, source)):
        return None
    title, headings, *rows = csv.reader(io.StringIO(body, newline=""))
    return _Table(
        (tuple(title), tuple(headings)), {int(found[1]): row for row in rows if (found := _LINE(row[0]))}
    )


def files_to_mend(view: View) -> list[ToMend]:
    """One CSV for each set of headings, and one file of JSON lines for all that came with none."""
    table_of = cache(partial(_table, view))
    tables: dict[tuple[tuple[str, ...], ...], dict[tuple[int | None, str, int], list[str]]] = {}
    lines: list[tuple[str, bytes]] = []
    for load_id, source, line, original in list(mending.open_lines(view.db_for(FEED_WATCHERS))):
        if (table := table_of(load_id, source) if load_id else None) and line in table.rows:
            tables.setdefault(table.top, {})[load_id, source, line] = table.rows[line]
        elif original.strip():
            lines.append((source if load_id else "the feed", b" ".join(original.splitlines()) + b"\n"))
    found = []
    for top, rows in tables.items():
        csv.writer(text := io.StringIO()).writerows([*top, *(rows[key] for key in sorted(rows))])
        found.append(
            ToMend(sorted({key[1] for key in rows}), "csv", len(rows), text.getvalue().encode("utf-8-sig"))
        )
    if lines:
        found.append(
            ToMend(
                sorted({source for source, _ in lines}),
                "jsonl",
                len(lines),
                b"".join(line for _, line in lines),
            )
        )
    return found
