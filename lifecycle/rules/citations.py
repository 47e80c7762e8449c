"""Where each rule comes from: its Direction, paragraph and effective date, or the mark of our own reading.

A rulebook writes one as `IRACP 109(1); RSA 120, 121; reading; from 2025-10-01`.
"""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from events.values import Date, Day, iso, to_day
from lifecycle.rules.section import Section

BORROWED = "borrowed"


class Direction(Section):
    title: str
    effective: Date


class Rule(Section):
    group: str
    title: str
    says: str
    settings: tuple[str, ...] = ()  # a key or a table. `*` stands for one name
    reasons: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()


class Catalogue(Section):
    directions: dict[str, Direction]
    marks: dict[str, str]
    rules: dict[str, Rule]


class Citation(NamedTuple):
    text: str
    effective: Day | None

    def __str__(self) -> str:
        return f"{self.text} (from {iso(self.effective)})" if self.effective else self.text


@cache
def catalogue() -> Catalogue:
    tables: dict[str, dict[str, object]] = {}
    for path in sorted(Path(__file__).with_name("catalogue").glob("*.toml")):
        for name, table in tomllib.loads(path.read_text(encoding="utf-8")).items():
            tables.setdefault(name, {}).update(table)
    return Catalogue.model_validate(tables)


def cite(citations: dict[str, str], rule: str) -> Citation | None:
    """None where the rulebook says nothing, as one stored before there were citations does not."""
    if not (written := citations.get(rule)):
        return None
    known, borrowed = catalogue(), citations.get(BORROWED, "").split()
    parts, days, stated = [], [], None
    for part in map(str.strip, written.split(";")):
        name, _, rest = part.partition(" ")
        if name == "from":
            with suppress(ValueError):
                stated = to_day(rest)
                continue
        if direction := known.directions.get(name):
            days.append(direction.effective)
        parts.append(
            f"{part} (unconfirmed for this lender)" if name in borrowed else known.marks.get(part, part)
        )
    return Citation("; ".join(parts), stated or min(days, default=None))


def cite_all(citations: dict[str, str], rules: Iterable[str]) -> str | None:
    found = (cite(citations, rule) for rule in rules)
    return "; ".join(dict.fromkeys(str(each) for each in found if each)) or None


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    named = [(key, name) for name, rule in catalogue().rules.items() for key in rule.settings]
    return [
        (re.compile(re.escape(key).replace(r"\*", "[^.]+") + r"($|[.\[])"), name)
        for key, name in sorted(named, key=lambda each: -each[0].count("."))
    ]


@cache
def rule_of_setting(key: str) -> str | None:
    """A lender's own framework is a rule by its name."""
    if found := next((name for pattern, name in _patterns() if pattern.match(key)), None):
        return found
    return key.split(".")[1] if key.startswith("frameworks.") else None


def rules_of_reason(codes: Iterable[str]) -> list[str]:
    rules = catalogue().rules
    return list(dict.fromkeys(name for code in codes for name in rules if code in rules[name].reasons))


def rules_of_step(step: str) -> list[str]:
    return [name for name, rule in catalogue().rules.items() if step in rule.steps]
