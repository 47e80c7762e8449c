"""The rules in force on a day, one setting at a time, with where each comes from."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from events.values import Day
from lifecycle.rules.citations import Citation, cite, rule_of_setting
from lifecycle.rules.in_force import Rules
from lifecycle.rules.rulebook import Rulebook


class Setting(NamedTuple):
    key: str
    value: str | None
    source: str  # the file that sets it, or "default"
    since: Day | None
    changes_on: Day | None
    changes_to: str | None
    rule: str | None
    citation: str | None
    effective: Day | None


def settings_on(rulebook: Rulebook, day: Day) -> Iterator[Setting]:
    dated = [(start, _flat(rules)) for start, rules in zip(rulebook.starts, rulebook.editions, strict=True)]
    earlier = [edition for edition in dated if edition[0] <= day]
    later, parts, now = dated[len(earlier) :], rulebook.parts(day)[::-1], earlier[-1][1]
    for key, value in sorted(now.items(), key=lambda item: item[0].partition(".")[0]):
        since = earlier[-1][0]
        for start, values in reversed(earlier):
            if values.get(key) != value:
                break
            since = start
        changes = ((start, values.get(key)) for start, values in later if values.get(key) != value)
        source = next((part.source for part in parts if part.depth_of(key) == len(key)), "default")
        changes_on, changes_to = next(changes, (None, None))
        yield Setting(
            key, value, source, since or None, changes_on, changes_to, *_cited(rulebook, key, source, now)
        )


def _cited(
    rulebook: Rulebook, key: str, source: str, values: dict[str, str | None]
) -> tuple[str | None, str | None, Day | None]:
    rule = rule_of_setting(key)
    # A step, clock or condition of recovery names its own Act or circular.
    if rule == "recovery" and (
        own := values.get(".".join([*key.split(".")[:5], "rule"]))
        or values.get(f"{key.rpartition('.')[0]}.rule")
    ):
        text, effective = Citation(own, None)
    else:
        text, effective = cite(rulebook.citations, rule or "") or Citation("", None)
    if source != "default" and not rulebook.is_shipped(source):
        return rule, "the lender's own" + (f"; see {text}" if text else ""), None
    return rule, text or None, effective


def _flat(rules: Rules) -> dict[str, str | None]:
    return dict(_leaves("", rules.model_dump(mode="json", by_alias=True)))


def _leaves(key: str, value: object) -> Iterator[tuple[str, str | None]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(f"{key}.{name}" if key else name, inner)
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        for number, inner in enumerate(value):
            yield from _leaves(f"{key}[{number}]", inner)
    elif isinstance(value, list):
        yield key, f"[{', '.join(map(_text, value))}]"
    else:
        yield key, None if value is None else _text(value)


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
