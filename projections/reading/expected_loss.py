"""Every open account's expected credit loss on a day: as a month's end stored it, or measured now."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from events.errors import LoanlifeError, NotFoundError, shown
from events.rows import Row
from events.values import Day, iso
from lifecycle.borrower_day import BorrowerDay
from lifecycle.ecl.allowance import MONTH_END
from lifecycle.ecl.effective_rate import rate_at_opening
from lifecycle.ecl.exposure import month_end
from lifecycle.ecl.measuring import NO_ESTIMATE, Estimate, Figures, Measured, measure
from lifecycle.ecl.pools import Pools
from lifecycle.rules.loss_model import LossModel
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.borrower import Borrower
from lifecycle.state.records import OPEN, History
from projections.derived.allowance import stored
from projections.event_log import log, routing
from projections.event_log.checkpoints import BORROWERS_A_BATCH
from projections.event_log.loader import Failures
from projections.reading import recovery
from projections.reading.import_lookups import openings
from projections.reading.positions import Filter
from projections.storage.scratch import Spool
from projections.storage.sql import batched, select_in
from projections.storage.store import Db

_REVISED = "SELECT subject FROM log WHERE scope = 'A' AND type = 'schedule_revised' AND subject IN ({keys})"

Estimates = Callable[[str], Estimate | None]


class Basis(NamedTuple):
    """What the losses come from. With neither a model nor estimates, they are the floors."""

    rulebook: Rulebook
    model: LossModel | None
    estimates: Estimates | None = None
    left_out: Failures | None = None

    def is_stored_for(self, day: Day) -> bool:
        adopted = self.model is not None and self.model == self.rulebook.adopted_on(day)
        return adopted and self.estimates is None and day == month_end(day)


class Line(NamedTuple):
    account_id: str
    borrower_id: str
    figures: Figures
    details: Row | None = None


def lines(
    db: Db, day: Day, basis: Basis, describe: Callable[[Measured], Row] | None = None
) -> Iterator[Line]:
    """In the order of account ids, each with its share of its pool's floor. So all are read first."""
    rules = basis.rulebook.on(day).ecl
    if not (basis.model or basis.estimates or (rules.floors and rules.products)):
        raise LoanlifeError(
            f"Rulebook {basis.rulebook.name} has no floors of expected credit loss, and the book has "
            f"no model for {iso(day)}. Give `loanlife ecl` --model or --estimates, or adopt a model."
        )
    pools = Pools()
    with Spool[Line]() as held:
        for line in unpooled(db, day, basis, describe):
            pools.add(line.figures)
            held.put(line.account_id, line)
        for line in held:
            share = pools.share(line.figures)
            yield line._replace(figures=line.figures._replace(top_up=share)) if share else line


def unpooled(
    db: Db, day: Day, basis: Basis, describe: Callable[[Measured], Row] | None = None
) -> Iterator[Line]:
    if describe is None and basis.is_stored_for(day):
        return (Line(*each) for each in stored(db, MONTH_END, day))
    ids = recovery.with_accounts(db, day, only=Filter(status=OPEN))
    return (
        Line(each.position.account_id, each.position.borrower_id, each.figures, describe and describe(each))
        for each in _measured(db, day, basis, ids, explain=describe is not None)
    )


def one_account(db: Db, day: Day, basis: Basis, account_id: str) -> Measured | None:
    """None where it is not open on `day`."""
    if (borrower_id := routing.borrower_of(db, account_id)) is None:
        raise NotFoundError(f"There is no account {shown(account_id)} in the book.")
    found = _measured(db, day, basis, [borrower_id], explain=True)
    return next((each for each in found if each.position.account_id == account_id), None)


def _measured(db: Db, day: Day, basis: Basis, ids: Iterable[str], explain: bool) -> Iterator[Measured]:
    rulebook, model, estimates = basis[:3]
    for borrower in _borrowers(db, day, basis, ids):
        today = BorrowerDay(borrower, day, (), rulebook, History())
        for account in borrower.open_accounts():
            own = (estimates and estimates(account.account_id)) or NO_ESTIMATE
            assert account.position
            yield measure(today, account, account.position, model, own, explain)


def _borrowers(db: Db, day: Day, basis: Basis, ids: Iterable[str]) -> Iterator[Borrower]:
    """At the end of `day`, and with their effective rates where there is a model."""
    # A replay need not measure the months that it passes.
    afresh = basis.rulebook.with_models((), keeps_rates=basis.model is not None)
    is_saved = day == log.closed_through(db)
    loaded = recovery.borrowers(db, day, basis.rulebook if is_saved else afresh, ids, basis.left_out)
    if not is_saved or basis.rulebook.keeps_rates or basis.model is None:
        yield from (each.state for each in loaded)
        return
    # The checkpoints have no rates. An opening gives one, unless a revision has reset it since.
    for batch in batched((each.state for each in loaded), BORROWERS_A_BATCH):
        names = [account.account_id for borrower in batch for account in borrower.open_accounts()]
        opened, revised = openings(db, names), {name for (name,) in select_in(db, _REVISED, names)}
        for borrower in batch:
            if revised.isdisjoint(borrower.accounts):
                for account in borrower.open_accounts():
                    account.effective_rate = rate_at_opening(opened[account.account_id])
                yield borrower
            else:
                again = recovery.borrowers(db, day, afresh, [borrower.borrower_id], basis.left_out, True)
                yield from (each.state for each in again)


def known_accounts(db: Db, account_ids: Iterable[str]) -> set[str]:
    rows = select_in(db, "SELECT account_id FROM accounts WHERE account_id IN ({keys})", account_ids)
    return {name for (name,) in rows}
