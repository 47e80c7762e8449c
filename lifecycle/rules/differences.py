"""The way from one rulebook to another, a rule at a time, so that each change of a figure has its rule."""

from collections.abc import Iterator
from typing import Any

from events.errors import LoanlifeError
from events.values import Day, iso
from lifecycle.rules.citations import catalogue, rule_of_setting
from lifecycle.rules.rulebook import Rulebook, Table

Settings = dict[tuple[str, ...], Any]


class Stages:
    """Stage 0 is `ours`. Stage N has the first N of `rules` as `other` has them, and the last is `other`."""

    def __init__(self, ours: Rulebook, other: Rulebook) -> None:
        self._starts = sorted({*ours.starts, *other.starts})
        self._models = ours.adoptions
        self._pairs = [(_settings(ours, start), _settings(other, start)) for start in self._starts]
        differing = {
            _rule_of(key)
            for before, after in self._pairs
            for key in before.keys() | after.keys()
            if before.get(key) != after.get(key)
        }
        order = list(catalogue().rules)
        self.rules = [*(name for name in order if name in differing), *sorted(differing - set(order))]
        self._stages: dict[int, Rulebook | None] = {0: ours, len(self.rules): other}

    def stage(self, number: int) -> Rulebook | None:
        """None where those rules do not make a rulebook without the next."""
        if number not in self._stages:
            first, *later = (self._mixed(*pair, set(self.rules[:number])) for pair in self._pairs)
            changes = [
                {"from": iso(start), **table} for start, table in zip(self._starts[1:], later, strict=True)
            ]
            try:
                self._stages[number] = Rulebook("part way", [first | {"changes": changes}]).with_models(
                    self._models
                )
            except LoanlifeError:
                self._stages[number] = None
        return self._stages[number]

    def _mixed(self, ours: Settings, other: Settings, taken: set[str]) -> Table:
        kept = {key: value for key, value in ours.items() if _rule_of(key) not in taken}
        table: Table = {}
        for (*tables, name), value in (
            kept | {k: v for k, v in other.items() if _rule_of(k) in taken}
        ).items():
            inner = table
            for part in tables:
                inner = inner.setdefault(part, {})
            inner[name] = {} if value == {} else value
        return table


def _rule_of(key: tuple[str, ...]) -> str:
    return rule_of_setting(".".join(key)) or key[0]


def _settings(rulebook: Rulebook, day: Day) -> Settings:
    return dict(_leaves((), rulebook.on(day).model_dump(mode="json", by_alias=True)))


def _leaves(key: tuple[str, ...], value: object) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(value, dict) and value:
        for name, inner in value.items():
            yield from _leaves((*key, name), inner)
    else:
        yield key, value
