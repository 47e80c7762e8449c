"""The likely cause of each difference on an account. It is a lead to check, read from the two rows alone."""

from collections.abc import Iterator
from typing import NamedTuple

from events.rows import ratio
from events.values import Day, Paise, iso, rupees
from lifecycle.state.machines import NON_PERFORMING
from lifecycle.state.reasons import codes_in
from lifecycle.state.records import OPEN, Position

CONTAGION = "contagion missed"
UPGRADED = "upgraded with arrears left"
ONE_DAY = "a day's difference in counting"
AGEING = "ageing"
RATE = "rate"
_EROSION = frozenset(("collateral_lost", "collateral_eroded", "eroded_and_aged"))
_GROUPS = {
    "npa": NON_PERFORMING,
    "doubtful": ("doubtful_1", "doubtful_2", "doubtful_3"),
    "sma": ("sma_0", "sma_1", "sma_2"),
}


class Theirs(NamedTuple):
    """None where the lender's file does not say."""

    account_id: str
    borrower_id: str
    asset_class: str | None
    dpd: int | None
    npa_date: Day | None
    outstanding: Paise | None
    provision: Paise | None
    overdue: Paise | None
    is_principal: bool  # whether `outstanding` is headed as the principal alone


class Cause(NamedTuple):
    name: str
    detail: str


class Comparison(NamedTuple):
    day: Day
    npa_after_days: int
    tolerance: Paise
    # A lender that shows no SMA class anywhere calls every performing account standard.
    shows_sma: bool

    def same_class(self, theirs: Theirs, ours: Position) -> bool:
        if theirs.asset_class == "standard" and not self.shows_sma:
            return ours.asset_class not in NON_PERFORMING
        named = theirs.asset_class or ours.asset_class
        return ours.asset_class in _GROUPS.get(named, (named,))

    def balances(self, theirs: Theirs, ours: Position) -> dict[str, tuple[Paise, Paise]]:
        """Theirs and ours, of the amounts that both sides know."""
        found = {}
        if theirs.outstanding is not None:
            # Systems differ on whether a balance holds unpaid interest, so it may agree with any of ours.
            principal = ours.principal_paise if ours.status == OPEN else 0
            whole = (
                ours.outstanding_paise,
                ours.outstanding_paise + ours.unrealised_paise * (ours.status == OPEN),
            )
            readings = (principal, *whole) if theirs.is_principal else (*whole, principal)
            near = (each for each in readings if abs(each - theirs.outstanding) <= self.tolerance)
            found["outstanding"] = theirs.outstanding, next(near, readings[0])
        # A tape may have given the book days past due and no amount.
        if theirs.overdue is not None and (ours.overdue_paise or not ours.overdue_since):
            found["overdue"] = theirs.overdue, ours.overdue_paise
        return found

    def causes(self, theirs: Theirs, ours: Position) -> Iterator[Cause]:
        """The first is the one that the gaps are put down to."""
        found = list(self._of_the_classification(theirs, ours))
        gaps = [
            Cause(name, f"Your {what} is {rupees(both[0])} and ours is {rupees(both[1])}.")
            for figure, name, what in (
                ("outstanding", "balance", "balance"),
                ("overdue", "overdue", "amount overdue"),
            )
            if (both := self.balances(theirs, ours).get(figure)) and abs(both[0] - both[1]) > self.tolerance
        ]
        yield from found + gaps

    def _of_the_classification(self, theirs: Theirs, ours: Position) -> Iterator[Cause]:
        if not self.same_class(theirs, ours):
            yield self._of_the_class(theirs, ours)
            return
        if theirs.provision is not None and abs(theirs.provision - ours.provision_paise) > self.tolerance:
            yield self._of_the_provision(theirs, theirs.provision, ours)
        if theirs.npa_date and ours.npa_date and theirs.npa_date != ours.npa_date:
            yield self._of_the_npa_date(theirs.npa_date, ours.npa_date, ours)
        if counting := self._of_the_dpd(theirs, ours):
            yield counting

    def _of_the_class(self, theirs: Theirs, ours: Position) -> Cause:
        they_say_npa = theirs.asset_class in (*NON_PERFORMING, "npa", "doubtful")
        counting = self._of_the_dpd(theirs, ours)
        if ours.npa_date and they_say_npa:
            return self._of_the_age(theirs, ours.npa_date, ours)
        if ours.npa_date:
            return self._of_a_missed_npa(theirs, ours, counting)
        if ours.resolution and they_say_npa:
            return Cause("resolution", f"Its resolution is {ours.resolution}. {ours.reason}")
        if counting:
            return counting._replace(detail=f"{counting.detail} {ours.reason}")
        if they_say_npa and not ours.dpd(self.day):
            return Cause("not upgraded", f"No arrears or other cause of NPA is on record. {ours.reason}")
        return Cause(
            "NPA too early" if they_say_npa else "SMA band", f"{ours.dpd(self.day)} DPD. {ours.reason}"
        )

    def _of_a_missed_npa(self, theirs: Theirs, ours: Position, counting: Cause | None) -> Cause:
        dpd = ours.dpd(self.day)
        if dpd > self.npa_after_days:
            if counting and (theirs.dpd or 0) <= self.npa_after_days:
                return counting._replace(detail=f"{counting.detail} {ours.reason}")
            return Cause("NPA missed", f"{dpd} DPD. {ours.reason}")
        if ours.npa_source != ours.account_id:
            return Cause(CONTAGION, ours.reason)
        if ours.resolution in ("restructured", "failed"):
            return Cause("resolution", ours.reason)
        if dpd or "overdue" in codes_in(ours.reason_code):
            left = f"it is still {dpd} DPD" if dpd else "another account of the borrower has arrears"
            return Cause(
                UPGRADED, f"An NPA is upgraded only when all arrears are paid, and {left}. {ours.reason}"
            )
        return Cause("another rule", ours.reason)

    def _of_the_age(self, theirs: Theirs, npa_date: Day, ours: Position) -> Cause:
        if _EROSION.intersection(codes_in(ours.reason_code)):
            return Cause("security eroded", ours.reason)
        if theirs.npa_date and theirs.npa_date != npa_date:
            return self._of_the_npa_date(theirs.npa_date, npa_date, ours)
        if "loss" in (theirs.asset_class, ours.asset_class):
            return Cause("another rule" if ours.npa_source == ours.account_id else CONTAGION, ours.reason)
        return Cause(AGEING, ours.reason)

    def _of_the_npa_date(self, theirs: Day, npa_date: Day, ours: Position) -> Cause:
        detail = f"Your NPA date is {iso(theirs)}. {ours.reason}"
        if abs(theirs - npa_date) == 1:
            return Cause(ONE_DAY, detail)
        return Cause(
            CONTAGION if ours.npa_source != ours.account_id and npa_date < theirs else "NPA date", detail
        )

    def _of_the_dpd(self, theirs: Theirs, ours: Position) -> Cause | None:
        if theirs.dpd is None or theirs.dpd == (dpd := ours.dpd(self.day)):
            return None
        detail = f"You count {theirs.dpd} days past due and we count {dpd}"
        if abs(theirs.dpd - dpd) == 1:
            return Cause(ONE_DAY, f"{detail}: the due date itself is day 1.")
        return Cause("DPD", f"{detail}; a due or a receipt may be missing on one side.")

    def _of_the_provision(self, theirs: Theirs, provision: Paise, ours: Position) -> Cause:
        balance = ours.outstanding_paise if theirs.outstanding is None else theirs.outstanding
        their_rate, our_rate = ratio(provision, balance), ratio(ours.provision_paise, ours.outstanding_paise)
        detail = (
            f"You hold {their_rate or 0}% of {rupees(balance)}; "
            f"the rules give {our_rate or 0}% of {rupees(ours.outstanding_paise)}"
        )
        if their_rate == our_rate and balance != ours.outstanding_paise:
            return Cause("balance", f"{detail}.")
        if ours.resolution in ("implemented", "monitoring", "failed"):
            return Cause("resolution", f"{detail}, with the provision under {ours.framework}.")
        basis = f"security {rupees(ours.security_paise)}" if ours.npa_date else f"sector {ours.sector}"
        return Cause(RATE, f"{detail} ({ours.asset_class}, {basis}).")
