"""One spelling for each branch and product, so that case and spacing do not split a report's row."""

from handlers.importing.rows import Entry
from projections.reading import import_lookups
from projections.storage.store import Db


def _key(name: str) -> str:
    return "".join(name.casefold().split())


class Spellings:
    """The book's own, or else the first that the files have."""

    def __init__(self, db: Db | None) -> None:
        # Where a book already has two spellings, each stays as it is.
        self._in_the_book = set(import_lookups.segments(db) if db else ())
        self._first = {(field, _key(name)): name for field, name in sorted(self._in_the_book)}

    def unify(self, entry: Entry) -> Entry:
        for field in import_lookups.NAMED_SEGMENTS:
            if (name := entry.fields.get(field)) and (field, name) not in self._in_the_book:
                entry.fields[field] = self._first.setdefault((field, _key(name)), name)
                if entry.fields[field] != name:
                    entry.remarks.append(
                        f"A {field} whose name differs only in case or spacing is the same one"
                    )
        return entry
