"""What another rulebook would do to classes and provisions. Nothing is stored."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from events.errors import LoanlifeError
from events.rows import Row, money
from events.values import Day, iso, iso_or_none
from handlers.queries.rule_changes import Change, changes, differs
from handlers.queries.view import View, When
from lifecycle.rules.citations import cite_all
from lifecycle.rules.differences import Stages
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.machines import ASSET_CLASSES, NON_PERFORMING
from lifecycle.state.records import OPEN, Position
from projections.event_log import checkpoints, log
from projections.event_log.loader import replayed
from projections.reading.portfolio import positions_of
from projections.reading.totals import Sums, across
from projections.reports.base import checked_dimension
from projections.storage.sql import batched
from projections.storage.store import Db

_LINES = {**{name: (name,) for name in ASSET_CLASSES}, "npa": NON_PERFORMING, "total": ASSET_CLASSES}


def differing_accounts(view: View, other: Rulebook, as_of: When | None = None) -> Iterator[Row]:
    """Each account whose class, NPA date, outstanding or provision would differ, by borrower."""
    for day, whole, parts in _differences(view, other, as_of):
        yield _row(day, whole._replace(rules=tuple(name for part in parts for name in part.rules)), other)


def by_account_and_rule(view: View, other: Rulebook, as_of: When | None = None) -> Iterator[Row]:
    """An account's rows run on from one another, from the book's figures to the other rulebook's."""
    for day, _, parts in _differences(view, other, as_of):
        yield from (_row(day, part, other) for part in parts)


def by_rule(view: View, other: Rulebook, as_of: When | None = None) -> Iterator[Row]:
    found: defaultdict[tuple[Day, tuple[str, ...]], Sums] = defaultdict(Counter)
    for day, _, parts in _differences(view, other, as_of):
        for rules, before, after in parts:
            found[day, rules].update(
                accounts=1,
                reclassified=before.asset_class != after.asset_class,
                outstanding=after.outstanding_paise - before.outstanding_paise,
                provision=after.provision_paise - before.provision_paise,
            )
    for (day, rules), line in sorted(found.items()):
        yield {
            "as_of": iso(day),
            "rules": ", ".join(rules),
            "accounts": line["accounts"],
            "reclassified": int(line["reclassified"]),
            "outstanding_change": money(line["outstanding"]),
            "provision_change": money(line["provision"]),
            "citation": cite_all(other.citations, rules),
        }


def _row(day: Day, change: Change, other: Rulebook) -> Row:
    rules, ours, theirs = change
    return {
        "as_of": iso(day),
        "account_id": ours.account_id,
        "borrower_id": ours.borrower_id,
        "asset_class": ours.asset_class,
        "other_class": theirs.asset_class,
        "npa_date": iso_or_none(ours.npa_date),
        "other_npa_date": iso_or_none(theirs.npa_date),
        "outstanding": money(ours.outstanding_paise),
        "other_outstanding": money(theirs.outstanding_paise),
        "provision": money(ours.provision_paise),
        "other_provision": money(theirs.provision_paise),
        "provision_change": money(theirs.provision_paise - ours.provision_paise),
        "reason": theirs.reason,
        "branch": ours.branch,
        "product": ours.product,
        "sector": ours.sector,
        "rules": ", ".join(rules) or None,
        "citation": cite_all(other.citations, rules),
    }


def _differences(
    view: View, other: Rulebook, as_of: When | None
) -> Iterator[tuple[Day, Change, list[Change]]]:
    """Each account that would differ: the whole change, and its parts by rule."""
    stages = Stages(view.rulebook, other)
    differing = (each for each in _pairs(view, other, as_of) if differs(*each[1:]))
    for batch in batched(differing, checkpoints.BORROWERS_A_BATCH):
        day, pairs = batch[0][0], {ours.account_id: (ours, theirs) for _, ours, theirs in batch}
        for name, parts in changes(view.db, day, stages, pairs).items():
            yield day, Change((), *pairs[name]), parts


def by_class(view: View, other: Rulebook, as_of: When | None = None, by: str | None = None) -> Iterator[Row]:
    """The book by class under both rulebooks."""
    by = checked_dimension(by)
    found: defaultdict[tuple[Day, str], defaultdict[str, Sums]] = defaultdict(lambda: defaultdict(Counter))
    for day, ours, theirs in _pairs(view, other, as_of):
        for side, position in (("", ours), ("other_", theirs)):
            if position.status == OPEN:
                line = found[day, getattr(position, by) if by else ""][position.asset_class]
                line[f"{side}accounts"] += 1
                line[f"{side}outstanding"] += position.outstanding_paise
                line[f"{side}provision"] += position.provision_paise
    for (day, segment), classes in sorted(found.items()):
        for name, members in _LINES.items():
            line = across(classes, members)
            if line or not by:
                amounts = ("outstanding", "other_outstanding", "provision", "other_provision")
                yield {
                    "as_of": iso(day),
                    **({by: segment} if by else {}),
                    "asset_class": name,
                    "accounts": line["accounts"],
                    "other_accounts": line["other_accounts"],
                    **{amount: money(line[amount]) for amount in amounts},
                    "provision_change": money(line["other_provision"] - line["provision"]),
                }


def _pairs(view: View, other: Rulebook, as_of: When | None) -> Iterator[tuple[Day, Position, Position]]:
    db = view.db
    days = view.days([as_of or None])
    _check_it_knows_every_event(db, other)
    other = other.with_models(view.rulebook.adoptions)  # they outlast a change of rules
    for day in days:
        done, total = 0, checkpoints.count(db)
        for batch in checkpoints.everyone(db):
            runs = replayed(db, batch, day, other, failed=view.left_out)
            theirs = {each.account_id: each for run in runs for each in run.history.positions}
            for position in positions_of(db, batch, day):
                if position.borrower_id in view.left_out:
                    continue
                if not (restated := theirs.get(position.account_id)):
                    raise LoanlifeError(
                        f"Account {position.account_id} is not as its log has it. Run `loanlife verify`."
                    )
                yield day, position, restated
            done += len(batch)
            view.progress("Comparing", done, total)


def _check_it_knows_every_event(db: Db, other: Rulebook) -> None:
    for events in log.event_batches(db):
        for event in events:
            if fault := other.objection(event):
                raise LoanlifeError(
                    f"{other.name} cannot be used: event {event.event_id}: {': '.join(fault)}"
                )
