"""All that the rules remember about a borrower. None of it grows with the instalments paid."""

from msgspec import Struct, field

from events.values import NEVER, WHOLE, Day, Paise, Rate
from lifecycle.arithmetic import half_up
from lifecycle.ledgers import AnyLedger
from lifecycle.ledgers.base import Ledger
from lifecycle.ledgers.contract import Contract
from lifecycle.ledgers.revolving import RevolvingLedger
from lifecycle.ledgers.schedules import Due
from lifecycle.ledgers.term import TermLedger
from lifecycle.state.account_details import (
    BroughtIn,
    Collateral,
    Devolved,
    Drift,
    Guarantee,
    Movement,
    Override,
    Project,
    Special,
    WorkingCapital,
)
from lifecycle.state.credit_risk import Finding, Probation
from lifecycle.state.machines import NO_RESOLUTION, NPA, STAGE_1, STANDARD, STATUS_MACHINE
from lifecycle.state.reasons import NO_REASON, Reason
from lifecycle.state.records import CLOSED, OPEN, WRITTEN_OFF, Alert, Deadline, Position
from lifecycle.state.recovery import Recovery
from lifecycle.state.resolution import AccountRelief, BorrowerRelief, Case, Plan

_STATUS_TRIGGERS = {OPEN: "reopen", CLOSED: "close", WRITTEN_OFF: "write_off"}


class Spell(Struct, array_like=True):
    """From `start` to the day before `end`."""

    start: Day
    end: Day = NEVER


class Flag(Struct, array_like=True):
    """An alert raised by one event. It stays open until `until`, or until its cause is put right."""

    severity: str
    message: str
    until: Day


class WriteOff(Struct, array_like=True):
    """A debt that is off the books, wholly or in part, and still owed. Its ledger runs on unchanged."""

    since: Day
    off_book_paise: Paise = 0
    on_book_paise: Paise = 0
    plans_seen: int = 0
    technical_paise: Paise = 0


class Npa(Struct, array_like=True):
    """A borrower's present spell as an NPA."""

    since: Day
    source: str
    cause: Reason
    asset_class: str = STANDARD
    grounds: Reason = NO_REASON  # why it is worse than sub-standard
    eroded_on: Day | None = None


class Account(Struct, array_like=True, kw_only=True):
    account_id: str
    opened_on: Day
    sanctioned_on: Day
    facility: str
    sector: str
    purpose: str
    branch: str
    product: str
    ledger: AnyLedger
    maturity: Day | None  # the contract's last due date, where it is known

    status: str = OPEN
    closed_by_lender: bool = False
    opened_under: str | None = None  # its own borrower id, once that is merged into another
    securities: list[Collateral] = field(default_factory=list)
    security_paise: Paise = 0
    assessed_paise: Paise = 0
    unsecured: bool = True
    escrow: bool = False
    guarantee: Guarantee | None = None
    exemption: str | None = None
    loss_identified_on: Day | None = None
    fraud_reported_on: Day | None = None
    limit_paise: Paise | None = None
    working_capital: WorkingCapital | None = None
    devolved: Devolved | None = None
    crop_season_months: int | None = None
    project: Project | None = None
    brought_in: BroughtIn | None = None
    moratorium_until: Day | None = None
    shortened_on: Day | None = None  # by a prepayment, until the lender's own schedule comes
    drift: Drift | None = None
    write_off: WriteOff | None = None
    written_off_paise: Paise = 0
    recovered_paise: Paise = 0
    # The ledger and the rules keep a co-lent loan whole. Positions and facts show this share of it.
    share: Rate = WHOLE
    special: Special | None = None

    asset_class: str = STANDARD
    class_since: Day
    reason: Reason = NO_REASON
    npa_date: Day | None = None
    npa_source: str | None = None
    npa_spells: list[Spell] = field(default_factory=list)
    ordinary_provision_paise: Paise = 0
    own_npa: Npa | None = None  # for an account that answers only for its own record
    exempt: bool = False
    exemption_lost_on: Day | None = None
    would_be_npa: bool = False  # but for the central government's guarantee
    cash_basis: bool = False  # it performs, but its interest is income only when received
    # While income is suspended: the ledger's income received, as far as it has been booked.
    income_mark_paise: Paise | None = None
    override: Override | None = None
    system_class: str | None = None
    override_until: Day | None = None

    stage: str = STAGE_1
    finding: Finding | None = None
    probation: Probation | None = None
    first_rating: int | None = None  # as notches below the best, where downgrades are tested
    fully_secured: bool = False  # at its opening
    effective_rate: float | None = None  # only where the rulebook `keeps_rates`

    resolution: str = NO_RESOLUTION
    case: Case | None = None
    plans: list[Plan] = field(default_factory=list)
    relief: AccountRelief | None = None

    flags: dict[str, Flag] = field(default_factory=dict)
    position: Position | None = None

    @property
    def is_npa(self) -> bool:
        return self.asset_class in NPA

    @property
    def is_impaired(self) -> bool:
        return bool(self.fraud_reported_on or self.loss_identified_on or self.write_off)

    @property
    def has_central_guarantee(self) -> bool:
        return self.guarantee is not None and self.guarantee.scheme == "central_government"

    @property
    def income_suspended(self) -> bool:
        return self.asset_class in NPA or self.would_be_npa or self.cash_basis

    @property
    def revolves(self) -> bool:
        return self.working_capital is not None

    @property
    def devolved_paise(self) -> Paise:
        return self.devolved.total_paise if self.devolved else 0

    def set_status(self, status: str) -> None:
        if status != self.status:
            STATUS_MACHINE.events[_STATUS_TRIGGERS[status]].trigger(self)

    def reschedule(self, dues: list[Due], day: Day, contract: Contract | None = None) -> None:
        """A plan replaces all unpaid and future dues. A revolving limit becomes a term loan."""
        if isinstance(old := self.ledger, RevolvingLedger):
            self.ledger = TermLedger(**{name: getattr(old, name) for name in Ledger.__struct_fields__})
        self.ledger.reschedule(dues, day, contract)
        self.shortened_on = None
        self.maturity, self.working_capital, self.brought_in = dues[-1].day, None, None
        if self.project:
            self.project.breach = None

    @property
    def outstanding_paise(self) -> Paise:
        suspended = self.asset_class in NPA or self.would_be_npa or self.cash_basis
        return self.advance_paise(suspended) if self.status == OPEN else 0

    def advance_paise(self, npa: bool) -> Paise:
        """What is on the books: the ledger's outstanding, less any part written off."""
        if self.write_off:
            return max(0, self.ledger.outstanding_paise(True) - self.write_off.off_book_paise)
        return self.ledger.outstanding_paise(npa)

    @property
    def non_fund_paise(self) -> Paise:
        if self.facility != "non_fund" or self.status != OPEN:
            return 0
        return max(0, (self.limit_paise or 0) - self.ledger.principal_paise)

    @property
    def exposure_paise(self) -> Paise:
        """This lender's."""
        return self.ours(self.outstanding_paise + self.non_fund_paise)

    def ours(self, paise: Paise) -> Paise:
        return paise if self.share == WHOLE else half_up(paise * self.share, WHOLE)

    def whole(self, our_paise: Paise) -> Paise:
        """The whole loan's amount behind a figure of its position."""
        return our_paise if self.share in (0, WHOLE) else half_up(our_paise * WHOLE, self.share)

    def specials(self) -> Special:
        if self.special is None:
            self.special = Special()
        return self.special

    def was_npa(self, first: Day, last: Day) -> bool:
        """At any day-end from `first` to `last`."""
        return any(spell.start <= last and first < spell.end for spell in self.npa_spells)


class Profile(Struct, array_like=True):
    """What one `borrower_profiled` event said."""

    day: Day
    kind: str | None = None
    staff: bool | None = None
    exposure_paise: Paise | None = None
    gst: str | None = None
    udyam: bool | None = None
    unhedged_loss: Rate | None = None


class Borrower(Struct, array_like=True):
    borrower_id: str
    # The next day on which something can change without an event.
    wake_on: Day = NEVER
    accounts: dict[str, Account] = field(default_factory=dict)
    npa: Npa | None = None
    merged_into: str | None = None
    profiles: list[Profile] = field(default_factory=list)
    # This book's exposure at the end of each framework's reference date that has passed.
    exposure_on: dict[Day, Paise] = field(default_factory=dict)
    relief: BorrowerRelief | None = None
    recovery: Recovery | None = None
    unhedged_loss: Rate = 0  # as its profiles now stand
    stepped_on: Day = 0
    # Recent loans and drawings, and arrears recently cleared: one may have paid for the other.
    lent: tuple[Movement, ...] = ()
    cleared: tuple[Movement, ...] = ()
    flags: dict[str, Flag] = field(default_factory=dict)
    alerts: dict[str, Alert] = field(default_factory=dict)
    deadlines: dict[str, Deadline] = field(default_factory=dict)

    def open_accounts(self) -> list[Account]:
        return [account for account in self.accounts.values() if account.status == OPEN]

    def owing_accounts(self) -> list[Account]:
        """Those that are open, and those written off and still owed."""
        return [account for account in self.accounts.values() if account.status != CLOSED]
