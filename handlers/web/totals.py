"""The total row under a report that lists accounts, borrowers, vouchers or segments."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal

from events.rows import Figure, Row

# Beyond this, adding up would make a first page as slow as the download.
MOST_ROWS = 50_000
_LISTS = ("account_id", "borrower_id", "voucher")
_NO_SUM = ("_percent", "_before", "_after", "_rate", "pd", "lgd")
_COUNTS = ("accounts", "accounts_in_arrears", "npa_accounts")
# A balance stands on each of its account's or borrower's rows, and is counted once.
_BALANCES = {
    "exposure": ("borrower_id",),
    **dict.fromkeys(("outstanding", "overdue", "provision", "dues"), ("borrower_id", "account_id")),
}


class Totals:
    """Adds up the rows as they pass. `by` names the column of a report that is split."""

    def __init__(self, by: str | None) -> None:
        self.count, self._by = 0, by
        self._sums: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._seen: set[tuple[object, ...]] = set()
        self._adds_up = True

    @property
    def wants_more(self) -> bool:
        return self._adds_up and self.count <= MOST_ROWS

    @property
    def is_too_long(self) -> bool:
        return self._adds_up and self.count > MOST_ROWS

    def passing(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            self.add(row)
            yield row

    def add(self, row: Row) -> None:
        self.count += 1
        is_listed = any(name in row for name in _LISTS)
        if not is_listed:
            # A segment with several rows has its own totals, or is the same loans at several dates.
            self._adds_up &= self._by in row and self._is_new(row[self._by or ""])
        for name, value in row.items() if self.wants_more else ():
            if (isinstance(value, Figure) and not name.endswith(_NO_SUM)) or (
                name in _COUNTS and type(value) is int
            ):
                owner = _BALANCES.get(name) if is_listed else None
                if not owner or self._is_new(name, value, *map(row.get, owner)):
                    self._sums[name] += Decimal(value)

    def _is_new(self, *key: object) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def row(self) -> Row | None:
        if not (self.count and self.wants_more):
            return None
        return {
            name: int(sum_) if name in _COUNTS else Figure(f"{sum_:.2f}") for name, sum_ in self._sums.items()
        }
