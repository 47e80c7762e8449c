"""Writes docs/rules/citations.md from the rulebooks. Run it with `python -m tests.support.rule_tables`."""

from itertools import groupby

from events.values import iso, percent, to_day
from lifecycle.rules.citations import catalogue, cite
from lifecycle.rules.rulebook import lender_types, load_rulebook
from tests.conftest import ROOT

PAGE = ROOT / "docs/rules/citations.md"
_DAY = to_day("2026-07-01")
_INTRODUCTION = """\
# Every rule, with its source

This page is generated from the rulebooks. What a rule says is for `bank` unless it names another lender.
`loanlife rules RULE` lists a rule's settings under the book's own rulebook, and `loanlife explain` cites
each rule that acted.

| Mark | Means |
|---|---|
| our own reading | The text is silent or loose on some of the rule. Have your auditor look at these |
| lenders' policy | RBI leaves it to the lender, or the figures come from a lender's published policy |
| unconfirmed | Not checked against RBI's text. "For this lender": another lender's Directions stand in |
| A date | When that paragraph took effect, where it is not the date of its Directions |

The Directions of November 2025 gather earlier circulars, so the rulebooks apply them to earlier days too.
"""


def _table(headings, rows):
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def _sources(rule):
    by_text = {}
    for name in lender_types():
        written = load_rulebook(name).citations
        found = cite(written, rule)
        if written[rule] != "absent":
            by_text.setdefault(str(found) if "from " in written[rule] else found.text, []).append(f"`{name}`")
    if [len(names) for names in by_text.values()] == [len(lender_types())]:
        return next(iter(by_text))
    return "<br>".join(f"{', '.join(names)}: {text}" for text, names in by_text.items())


def _rates(name):
    rates = load_rulebook(name).on(_DAY).provisions
    sectors = [f"`{sector}` {percent(rate)}" for sector, rate in rates.standard_by_sector.items()]
    substandard = dict.fromkeys(map(percent, (rates.substandard, rates.substandard_unsecured)))
    doubtful = (rates.doubtful_1_secured, rates.doubtful_2_secured, rates.doubtful_3_secured)
    standard = ", ".join([percent(rates.standard), *sectors])
    return (
        f"`{name}`",
        lender_types()[name],
        standard,
        ", unsecured ".join(substandard),
        ", ".join(map(percent, doubtful)),
    )


def page():
    known = catalogue()
    headings = "Rulebook", "For", "Standard", "Sub-standard", "Doubtful 1, 2, 3: the secured part"
    parts = [_INTRODUCTION, "## Rates\n", _table(headings, map(_rates, lender_types()))]
    for group, rules in groupby(known.rules.items(), lambda each: each[1].group):
        rows = [(f"{rule.title} (`{name}`)", rule.says, _sources(name)) for name, rule in rules]
        parts += [
            f"## {group}\n",
            _table(("Rule", "What it says", "Source. A lender not named has no such rule"), rows),
        ]
    texts = [(name, each.title, iso(each.effective)) for name, each in known.directions.items()]
    return "\n".join([*parts, "## RBI's texts\n", _table(("Short name", "Text", "In force from"), texts)])


if __name__ == "__main__":
    PAGE.write_text(page())
