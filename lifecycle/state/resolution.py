"""What an account and its borrower remember of their resolution."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, Self

from msgspec import Struct, field

from events.values import WHOLE, Day, Paise, Rate
from lifecycle.arithmetic import Exact
from lifecycle.ledgers.schedules import Due


class Calamity(NamedTuple):
    name: str = ""
    occurred_on: Day | None = None
    declared_on: Day | None = None
    extended: bool = False


NO_CALAMITY = Calamity()


class Case(Struct, array_like=True):
    """The latest request or invocation."""

    framework: str
    started_on: Day
    deadline: Day | None = None
    calamity: Calamity = NO_CALAMITY
    exposure_paise: Paise = 0  # of all lenders, at the invocation
    ica_due_on: Day | None = None
    ica_failed: bool = False
    lacked: tuple[str, ...] = ()  # the faults of the last plan sent
    missing: tuple[str, ...] = ()  # as last put on record
    lapse_closed: bool = False


class Devolving(Struct, array_like=True):
    """A guarantee or letter of credit whose later devolvement adds to a residual debt."""

    devolved_paise: Paise
    repaid_paise: Paise
    owed_paise: Paise = 0


class Holding(Struct, array_like=True, kw_only=True):
    """A provision fixed on one day, and the debt against which repayments since then are measured."""

    since: Day
    debt_paise: Paise
    # The ledger's running totals on that day.
    repaid_before_paise: Paise
    income_before_paise: Paise
    floor_exact: int = 0  # held where it is above the ordinary provision
    on_top_exact: int = 0
    released: Rate = 0
    barred: bool = False  # it can no longer be written back
    performed: bool = False  # its specified period has passed
    devolving: dict[str, Devolving] = field(default_factory=dict)
    repaid_elsewhere_paise: Paise = 0

    def left(self, exact: int) -> Exact:
        if self.released in (0, WHOLE):
            return 0 if self.released else exact
        return Fraction(exact * (WHOLE - self.released), WHOLE)

    def carry(self, earlier: Self) -> None:
        """A second plan does not free what the first still holds."""
        self.floor_exact += int(earlier.left(earlier.floor_exact))
        self.on_top_exact += int(earlier.left(earlier.on_top_exact))


class FairValue(Struct, array_like=True):
    dues: list[Due]
    discount_rate: Rate
    next_on: Day
    fall_paise: Paise = 0


class Plan(Struct, array_like=True, kw_only=True):
    framework: str | None  # None for an ordinary restructuring
    # Whose provision and monitoring apply: its own framework's, or those of the plan that it lengthens.
    governed_by: str | None = None
    implemented_on: Day
    residual_paise: Paise
    first_payment_on: Day
    holding: Holding
    # The caps count from these, which an earlier plan can move back.
    maturity_before: Day | None = None
    moratorium_from: Day = 0
    slipped: bool = False
    defaulted: bool = False
    small_msme: bool = False
    # An ordinary restructuring, or a failed review, keeps the borrower NPA from this date.
    holds_npa_from: Day | None = None
    in_monitoring_period: bool = False
    review_from: Day | None = None
    review_failed: bool = False
    npa_date_on_failure: Day = 0
    fair_value: FairValue | None = None
    notional_fall: Rate = 0
    new_owner: bool = False
    was_npa: bool = False  # the borrower, on the day before
    ratings_needed: int = 0
    shelters_finance: bool = False
    upgraded_on: Day | None = None
    # Under the anniversary test: the dues that it replaced, each as its day and amount.
    old_dues: list[tuple[Day, Paise]] = field(default_factory=list)
    in_order_since: Day | None = None  # the start of the borrower's present run with no default

    def discharge(self) -> None:
        """The loan is repaid. A charge that opens the account again is judged on its own."""
        self.holding.released = WHOLE
        self.holds_npa_from = self.review_from = self.fair_value = None
        self.in_monitoring_period = self.review_failed = self.shelters_finance = False
        self.notional_fall = 0


class LateSpell(NamedTuple):
    """A count of days past due that ran until the day before `end`."""

    counted_from: Day
    counted_to: Day | None
    end: Day


class LimitReview(Struct, array_like=True):
    framework: str
    reviewed_on: Day
    restored: bool = False


class AccountRelief(Struct, array_like=True):
    """What outlasts an account's cases and plans."""

    # A calamity can have any date, and eligibility asks for the DPD on it.
    late_spells: list[LateSpell] = field(default_factory=list)
    additional_finance: bool = False
    unsigned: Holding | None = None  # of a lender that did not sign the inter-creditor agreement
    unsigned_under: str = ""
    limit_review: LimitReview | None = None
    merged_into: str | None = None


class Ratios(Struct, array_like=True):
    industry: str
    values: dict[str, Decimal]


class Review(Struct, array_like=True):
    """A default under the Prudential Framework, until a plan answers it."""

    started_on: Day
    missed: bool = False
    planned: bool = False
    cleared_on: Day | None = None
    added: Rate = 0


class BorrowerRelief(Struct, array_like=True):
    """What resolution remembers of the borrower as a whole."""

    lenders: dict[str, Paise] = field(default_factory=dict)
    ours: str = ""
    signed_by: list[str] | None = None
    in_default_with: dict[str, Day] = field(default_factory=dict)
    ratings: dict[str, str] = field(default_factory=dict)
    vetted: bool | None = None
    escrow: bool = False
    ratios: dict[str, Ratios] = field(default_factory=dict)  # by basis
    closed_frameworks: list[str] = field(default_factory=list)
    review: Review | None = None
    reviewed_through: Day = 0
    loan_ratings: dict[str, tuple[Day, str]] = field(default_factory=dict)  # each agency's latest
    relapse: Review | None = None  # a default after an ordinary restructuring
    relapses_from: Day = 0

    def absorb(self, other: Self) -> None:
        """Take in the record of another id of the same borrower. The earlier review stands."""
        if not self.lenders:
            self.lenders, self.ours = other.lenders, other.ours
        if other.signed_by is not None:
            self.signed_by = sorted({*(self.signed_by or ()), *other.signed_by})
        self.in_default_with = other.in_default_with | self.in_default_with
        for agency, rating in other.ratings.items():
            self.ratings[agency] = max(rating, self.ratings.get(agency, rating))
        if self.vetted is not False and other.vetted is not None:
            self.vetted = other.vetted
        self.escrow |= other.escrow
        self.ratios = other.ratios | self.ratios
        self.closed_frameworks = sorted({*self.closed_frameworks, *other.closed_frameworks})
        reviews = filter(None, (self.review, other.review))
        self.review = min(reviews, key=lambda review: review.started_on, default=None)
        for agency, rated in other.loan_ratings.items():
            self.loan_ratings[agency] = max(rated, self.loan_ratings.get(agency, rated))
        relapses = filter(None, (self.relapse, other.relapse))
        self.relapse = min(relapses, key=lambda relapse: relapse.started_on, default=None)
        self.relapses_from = max(self.relapses_from, other.relapses_from)
        self.reviewed_through = max(self.reviewed_through, other.reviewed_through)
