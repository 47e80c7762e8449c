"""One tape against the book on the tape's day: the accounts that differ, and the totals by cause."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

from events.codec.parsing import Rejection
from events.errors import FieldError, LoanlifeError
from events.files.tables.layouts import TAPE, Layout, layouts
from events.files.tables.table import Table
from events.rows import Row, money
from events.values import Day, Paise, iso, iso_or_none, rupees, to_day
from handlers.importing.rows import Entry, rejections_of
from handlers.importing.tape_rows import account_entries, is_principal
from handlers.queries.view import View
from handlers.reconciling.causes import Cause, Comparison, Theirs
from lifecycle.state.records import OPEN, Position
from projections.reading import positions
from projections.storage.scratch import Spool

_COMPARED = ("asset_class", "dpd", "npa_date", "provision", "outstanding", "overdue")
_AMOUNTS = {"outstanding": "balances", "overdue": "amounts overdue"}
_MOST_LISTED = 100
_AGREE = "no difference"


def layout_to_compare() -> Layout:
    """Against a book, a file needs only the accounts and something of its own to compare."""
    return replace(layouts()[TAPE], needs=(("account_id",), _COMPARED))


class Reconciliation:
    def __init__(self, days: dict[Table, Day | None], tolerance: Paise) -> None:
        self._theirs, self._differences, self._tolerance = Spool[Theirs](), Spool[Row](), tolerance
        self.day: Day = 0
        self.accounts = self.classed_differently = self.rejected = self._without_provision = 0
        self.rejections: list[Rejection] = []
        self._shows_sma = False
        self.without_a_gap = {f"{name}_gap" for name in _AMOUNTS}  # the columns that would hold only zeros
        self.left_out = ""  # says so, where the file is taken as part of the book
        self._totals: dict[str, Counter[str]] = {}
        for table, day in days.items():
            for entry in account_entries(table, day):
                self._take(entry)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._theirs.__exit__()
        self._differences.__exit__()

    def _take(self, entry: Entry) -> None:
        fields, fault = entry.fields, entry.fault
        if not fault and fields.get("status") == "never_lent":
            return
        if not fault:
            is_open = fields.get("status", OPEN) == OPEN
            if self.day not in (0, fields["as_of"]):
                days = f"{iso(self.day)} and {iso(fields['as_of'])}"
                raise LoanlifeError(f"The rows are as on {days}; reconcile one day at a time.")
            self.day = fields["as_of"]
            theirs = Theirs(
                entry.account_id,
                fields["borrower_id"],
                fields.get("asset_class"),
                fields.get("dpd"),
                to_day(fields["npa_date"]) if "npa_date" in fields else None,
                fields.get("outstanding") if is_open or "outstanding" not in fields else 0,
                fields.get("provision"),
                fields.get("overdue") if is_open else None,
                is_principal(entry.places[0].table),
            )
            if self._theirs.get(entry.account_id) in (None, theirs):
                self._theirs.put(entry.account_id, theirs)
                self._shows_sma |= (theirs.asset_class or "").startswith("sma")
                return
            fault = FieldError("account_id", f"{entry.account_id} is on an earlier row with other figures")
        self.rejected += 1
        self.rejections += rejections_of(entry, fault.field, str(fault))[
            : _MOST_LISTED - len(self.rejections)
        ]

    def compare(self, view: View, whole: bool | None = None) -> None:
        """`whole` says whether the file should have every open account. By default its accounts show that."""
        db, rulebook, closed = view.db, view.rulebook, view.closed
        if self.day > closed:
            raise LoanlifeError(
                f"The book is not closed through {iso(self.day)}. Import the tape, run "
                f"`loanlife day-end {iso(self.day)}`, or give --alone to work from the tape alone."
            )
        days = rulebook.on(self.day).classification.npa_after_days
        comparison = Comparison(self.day, days, self._tolerance, self._shows_sma)
        covered: set[tuple[str, str]] = set()
        with Spool[Position]() as absent:
            for theirs, ours in _paired(iter(self._theirs), positions.as_of(db, self.day)):
                self.accounts += theirs is not None
                if theirs and ours:
                    covered.update((("branch", ours.branch), ("product", ours.product)))
                    differs = not comparison.same_class(theirs, ours)
                    self._record(
                        theirs,
                        ours,
                        list(comparison.causes(theirs, ours)),
                        comparison.balances(theirs, ours),
                        differs,
                    )
                elif theirs:
                    cause = Cause("not in the book", "The book has no such account on this day.")
                    self._record(theirs, None, [cause], {"outstanding": (theirs.outstanding or 0, 0)})
                elif ours and ours.status == OPEN:
                    absent.put(ours.account_id, ours)
            self._record_the_absent(absent, covered, whole)

    def _record_the_absent(
        self, absent: Spool[Position], covered: set[tuple[str, str]], whole: bool | None
    ) -> None:
        """A file of some branches or products, or of half the accounts or fewer, is a part."""

        def is_expected(ours: Position) -> bool:
            return bool(whole) or {("branch", ours.branch), ("product", ours.product)} <= covered

        counts = Counter(map(is_expected, absent))
        # One account that a file lacks is missing, whatever its branch.
        lists = whole or (whole is None and counts.total() == 1)
        lists_some = whole is None and counts[True] < self.accounts
        left_out = Counter[str]()
        for ours in absent:
            if lists or (lists_some and is_expected(ours)):
                cause = Cause("not on the tape", "It is open in the book.")
                self._record(None, ours, [cause], {"outstanding": (0, ours.outstanding_paise)})
            else:
                left_out.update(accounts=1, paise=ours.outstanding_paise)
        if left_out:
            self.left_out = (
                "The file is taken as part of the book. The other "
                f"{left_out['accounts']:,} open accounts, of "
                f"{rupees(left_out['paise'])}, are not compared; --whole lists them."
            )

    def _record(
        self,
        theirs: Theirs | None,
        ours: Position | None,
        causes: Sequence[Cause],
        balances: dict[str, tuple[Paise, Paise]],
        in_class: bool = False,
    ) -> None:
        totals = self._totals.setdefault(causes[0].name if causes else _AGREE, Counter())
        totals.update(accounts=1, in_class=in_class)
        self.classed_differently += in_class
        their_provision, gap = theirs.provision if theirs else None, None
        if their_provision is not None and ours:
            totals.update(theirs=their_provision, ours=ours.provision_paise, compared=1)
            gap = ours.provision_paise - their_provision
        elif theirs and ours:
            self._without_provision += 1
        for name, (yours, our) in balances.items():
            if yours != our:
                self.without_a_gap.discard(f"{name}_gap")
            totals.update({f"your_{name}": yours, f"our_{name}": our, name: bool(theirs and ours)})
        known = ours or theirs
        if causes and known:
            row = {
                "as_of": iso(self.day),
                "account_id": known.account_id,
                "borrower_id": known.borrower_id,
                "your_class": theirs.asset_class if theirs else None,
                "our_class": ours.asset_class if ours else None,
                "your_dpd": theirs.dpd if theirs else None,
                "our_dpd": ours.dpd(self.day) if ours else None,
                "your_npa_date": iso_or_none(theirs.npa_date) if theirs else None,
                "our_npa_date": iso_or_none(ours.npa_date) if ours else None,
                "your_provision": None if their_provision is None else money(their_provision),
                "our_provision": money(ours.provision_paise) if ours else None,
                "provision_gap": None if gap is None else money(gap),
                "cause": causes[0].name,
                "detail": " ".join(cause.detail for cause in causes),
            } | _side_by_side(balances)
            self._differences.put(f"{not in_class:d}{causes[0].name}\t{known.account_id}", row)

    def differences(self) -> Iterator[Row]:
        """Those of class first, then by cause."""
        return iter(self._differences)

    def by_cause(self) -> Iterator[Row]:
        """The gap is ours less yours, so a positive one is a shortfall."""
        order = sorted(self._totals, key=lambda name: (name == _AGREE, -self._totals[name]["in_class"], name))
        for name, totals in [*((name, self._totals[name]) for name in order), ("total", self._whole())]:
            amounts = {"your_provision": totals["theirs"], "our_provision": totals["ours"]}
            amounts["provision_gap"] = totals["ours"] - totals["theirs"]
            counts = {"cause": name, "accounts": totals["accounts"], "class_differs": int(totals["in_class"])}
            provisions = {key: money(paise) if totals["compared"] else None for key, paise in amounts.items()}
            yield counts | provisions | _side_by_side(self._sums(totals))

    def _sums(self, totals: Counter[str]) -> dict[str, tuple[Paise, Paise]]:
        """Of the amounts that the file shows."""
        shown = (name for name in _AMOUNTS if self._whole()[name])
        return {name: (totals[f"your_{name}"], totals[f"our_{name}"]) for name in shown}

    def sheets(self) -> dict[str, Iterator[Row]]:
        return {"Summary": self.by_cause(), "Differences": self.differences()}

    def _whole(self) -> Counter[str]:
        whole = Counter[str]()
        for totals in self._totals.values():
            whole.update(totals)
        return whole

    def verdict(self) -> str:
        whole = self._whole()
        others = (
            whole["accounts"] - self._totals.get(_AGREE, Counter())["accounts"] - self.classed_differently
        )
        text = (
            f"As of {iso(self.day)}, {self.classed_differently:,} of {self.accounts:,} accounts "
            f"are classified differently from your system, and {others:,} more differ in another way."
        )
        if whole["compared"]:
            gap = whole["ours"] - whole["theirs"]
            verdict = f"{rupees(abs(gap))} {'short' if gap > 0 else 'over'}" if gap else "no gap"
            text += f" You provide {rupees(whole['theirs'])}"
            text += f" and the rules give {rupees(whole['ours'])}: {verdict}."
            if self._without_provision:
                text += (
                    f" That leaves out {self._without_provision:,} accounts whose provision you do not show."
                )
        for name, (yours, ours) in self._sums(whole).items():
            gap_text = f"a gap of {rupees(abs(ours - yours))}" if ours != yours else "no gap"
            text += f" Your {_AMOUNTS[name]} come to {rupees(yours)} and ours to {rupees(ours)}: {gap_text}."
        return f"{text} {self.left_out}".strip()


def _side_by_side(balances: dict[str, tuple[Paise, Paise]]) -> Row:
    row: Row = {}
    for name in _AMOUNTS:
        both = balances.get(name)
        figures = map(money, (*both, both[1] - both[0])) if both else (None,) * 3
        row |= dict(zip((f"your_{name}", f"our_{name}", f"{name}_gap"), figures, strict=True))
    return row


def _paired(
    theirs: Iterator[Theirs], ours: Iterator[Position]
) -> Iterator[tuple[Theirs | None, Position | None]]:
    """Both come in the order of account ids."""
    left, right = next(theirs, None), next(ours, None)
    while left or right:
        first = min(each.account_id for each in (left, right) if each)
        has_left, has_right = (each is not None and each.account_id == first for each in (left, right))
        yield left if has_left else None, right if has_right else None
        left, right = next(theirs, None) if has_left else left, next(ours, None) if has_right else right
