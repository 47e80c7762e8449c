"""Days and paise as each database's own dates and numbers."""

from typing import NamedTuple

_JULIAN_DAY_OF_DAY_0 = 1721424.5


class Dialect(NamedTuple):
    postgresql: bool

    def date(self, name: str, day: str) -> str:
        if self.postgresql:
            return f"DATE '0001-01-01' + ({day} - 1) AS {name}"
        return f"date({day} + {_JULIAN_DAY_OF_DAY_0}) AS {name}"

    def money(self, name: str, paise: str) -> str:
        """In rupees and in paise, because SQLite has no exact decimals to add up."""
        return f"{self._hundredths(paise)} AS {name}, {self.whole(f'{name}_paise', paise)}"

    def whole(self, name: str, number: str) -> str:
        return f"CAST({number} AS bigint) AS {name}"

    def percent(self, name: str, part: str, whole: str) -> str:
        """Rounded half up in whole numbers, as the reports round it."""
        above, below = f"({part}) * 20000 + ({whole})", f"2 * ({whole})"
        rounded = f"div({above}, {below})" if self.postgresql else f"({above}) / ({below})"
        return f"CASE WHEN {whole} > 0 THEN {self._hundredths(rounded)} END AS {name}"

    def days_by_months_of_30(self, day: str) -> str:
        """A day's number in a calendar whose every month has 30 days."""
        if self.postgresql:
            date = f"(DATE '0001-01-01' + ({day} - 1))"
            year, month, dom = (
                f"CAST(extract({part} FROM {date}) AS integer)" for part in ("year", "month", "day")
            )
        else:
            date = f"date({day} + {_JULIAN_DAY_OF_DAY_0})"
            year, month, dom = (
                f"CAST(substr({date}, {part}) AS integer)" for part in ("1, 4", "6, 2", "9, 2")
            )
        return f"(360 * {year} + 30 * {month} + CASE WHEN {dom} > 30 THEN 30 ELSE {dom} END)"

    def _hundredths(self, number: str) -> str:
        return f"CAST(({number}) * 0.01 AS numeric(24, 2))" if self.postgresql else f"({number}) / 100.0"
