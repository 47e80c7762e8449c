"""A statement at a glance: its narrations under what each becomes, and its running balance as a check."""

from collections import Counter
from collections.abc import Iterator

from events.errors import shown
from events.files.tables.amounts import CREDIT, DEBIT
from events.files.tables.table import Table
from events.rows import Row, money
from events.values import Paise, rupees
from handlers.importing.narrations import BECOMES, BOOK_ENTRY, UNKNOWN_CREDIT, word_for_a_credit, wording
from handlers.importing.postings import postings
from handlers.importing.rows import Entry

# Narrations with names in them are all different.
_MOST_GROUPS_A_MEANING, _MOST_NAMED = 25, 10
_OTHERS, _REJECTED = "(others)", "rejected"


class StatementDigest:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._counts, self._sums = Counter[tuple[str, str, str]](), Counter[tuple[str, str, str]]()
        groups, balance = Counter[str](), _RunningBalance()
        for entry in postings(table):
            fields = entry.fields
            means = _REJECTED if entry.fault else "skip" if fields.get("reversed") else fields["means"]
            key = means, fields.get("side", ""), wording(fields.get("text", ""))
            if key not in self._counts:
                groups[means] += 1
                key = key if groups[means] <= _MOST_GROUPS_A_MEANING else (*key[:2], _OTHERS)
            self._counts[key] += 1
            self._sums[key] += fields.get("paise", 0)
            balance.follow(entry)
        balance.report(table)

    def rows(self) -> Iterator[Row]:
        for key in sorted(self._counts, key=lambda key: (key[0], -self._sums[key])):
            means, side, words = key
            row = {"becomes": BECOMES.get(means, means.replace("_", " ")), "side": side.title() or None}
            yield row | {"narration": words or None, "rows": self._counts[key], "sum": money(self._sums[key])}

    def unknown_credits(self) -> dict[str, str]:
        """For each, the word that would decide it, and how it is put to a person."""
        return {
            word_for_a_credit(key[2]): self._told(key)
            for key in self._of(UNKNOWN_CREDIT)
            if key[2] != _OTHERS
        }

    def warn(self) -> None:
        for means, what, other in (
            (UNKNOWN_CREDIT, "credits whose words are not known are taken as repayments", "skip"),
            (BOOK_ENTRY, "credits that move no money are skipped, and pay nothing", "repayment"),
        ):
            if keys := self._of(means):
                more = f"; and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else ""
                example = shown(f"{word_for_a_credit(keys[0][2])}={other}")
                self._table.reading.note(
                    f"{self._table.source}: {what}: {'; '.join(map(self._told, keys[:_MOST_NAMED]))}{more}. "
                    f"To say what one is, give --word, as in {example}"
                )

    def _of(self, means: str) -> list[tuple[str, str, str]]:
        return sorted((key for key in self._counts if key[0] == means), key=lambda key: -self._sums[key])

    def _told(self, key: tuple[str, str, str]) -> str:
        count = self._counts[key]
        return f"{shown(key[2])} ({count:,} {'row' if count == 1 else 'rows'}, {rupees(self._sums[key])})"


class _RunningBalance:
    """Rows may run either way, and what is owed may have either sign, so all four readings are followed."""

    def __init__(self) -> None:
        self._above: tuple[str, Paise, Paise] | None = None  # the account, its balance, and the row's move
        self._steps = 0
        self._misses, self._first_miss = Counter[int](), dict[int, int]()

    def follow(self, entry: Entry) -> None:
        fields, above, self._above = entry.fields, self._above, None
        if "balance" not in fields or ("paise" in fields and not fields["side"]):
            return
        balance = -fields["balance"].paise if fields["balance"].side == CREDIT else fields["balance"].paise
        move = fields.get("paise", 0) * (1 if fields.get("side") == DEBIT else -1)
        self._above = (entry.account_id, balance, move) if "paise" in fields or not entry.fault else None
        if above and self._above and above[0] == entry.account_id:
            self._steps += 1
            for way, expected in enumerate((move, -move, above[2], -above[2])):
                if balance - above[1] != expected:
                    self._misses[way] += 1
                    self._first_miss.setdefault(way, entry.places[0].line)

    def report(self, table: Table) -> None:
        way, heading = min(range(4), key=self._misses.__getitem__), shown(table.heading("balance"))
        if self._misses[way]:
            table.reading.note(
                f"{table.source}, line {self._first_miss[way]}: the running balance under "
                f"{heading} does not follow "
                f"from the debits and credits, at {self._misses[way]:,} of {self._steps:,} steps. "
                "A row may be missing or misread"
            )
        elif self._steps:
            table.reading.prove(
                f"{table.source}: the debits and credits agree with its running balance, {heading}"
            )
