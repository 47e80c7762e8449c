"""The everyday events of a loan."""

from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from events.errors import FieldError
from events.models.base import AccountEvent, BorrowerEvent, Count, Event, Part, Scheduled, Scope, SomeAmount
from events.models.periods import Control
from events.values import FIRST_DAY, Amount, Date, Identifier, Percent, Text, iso, rupees

Facility = Literal[
    "term_loan", "cash_credit", "overdraft", "credit_card", "bill", "crop_loan", "non_fund", "hire_purchase"
]
Sector = Literal[
    "other",
    "farm",
    "farm_allied",
    "micro_small",
    "medium",
    "microfinance",
    "housing",
    "cre",
    "cre_rh",
    "infrastructure",
]
Purpose = Literal["personal", "business"]
BorrowerKind = Literal[
    "individual", "small_business", "msme", "corporate", "government", "financial_provider", "agri_society"
]
Gst = Literal["none", "registered", "exempt"]
Scheme = Literal["ecgc", "cgtmse", "crgftlih", "ncgtc", "central_government", "state_government"]
Exemption = Literal["deposit_backed", "lc_bill", "on_lending"]
SecurityKind = Literal[
    "other",
    "immovable",
    "fixed_assets",
    "current_assets",
    "listed_shares",
    "unlisted_shares",
    "gold",
    "financial",
]


class Guarantee(Part):
    scheme: Scheme
    percent: Percent
    cap: Amount | None = None


class Purchase(Part):
    """Of a stressed loan. `principal` is then its price, and `schedule` the receipts expected."""

    annual_rate: Percent  # of the original contract
    risk_premium: Percent = 0
    npa: bool = False  # in the seller's books


class AccountOpened(AccountEvent, Scheduled):
    strict_fields = frozenset({"share"})

    type: Literal["account_opened"]
    borrower_id: Identifier
    principal: Amount = 0
    facility: Facility = "term_loan"
    sector: Sector = "other"
    purpose: Purpose = "personal"
    tracking: Literal["ledger", "reported"] = "ledger"
    security_value: Amount = 0
    security_kind: SecurityKind | None = None
    guarantee: Guarantee | None = None
    escrow: bool = False
    limit: Amount | None = None
    exemption: Exemption | None = None
    crop_season_months: Count | None = Field(None, ge=1, le=60)
    additional_finance: bool = False
    npa_date: Date | None = None
    sanctioned_on: Date | None = None
    # A project loan's date of commencement of commercial operations, as first agreed.
    dcco: Date | None = None
    # Taken from the borrower, and paid to agents, to make the loan. Only its effective rate uses them.
    fees: Amount = 0
    costs: Amount = 0
    # Of a co-lent loan: this lender's per cent of the amounts given, and when the originator paid it out.
    share: Percent | None = None
    partner_disbursed_on: Date | None = None
    teaser_until: Date | None = None
    asset_cost: Amount | None = None
    caution_money: Amount = 0
    bought: Purchase | None = None
    branch: Text = ""
    product: Text = ""
    name: Text = ""
    district: Text = ""
    state: Text = ""

    @model_validator(mode="after")
    def _schedule_fits_the_principal(self) -> Self:
        scheduled = self.scheduled_paise
        if scheduled is not None and scheduled > self.principal:
            raise FieldError(
                "schedule" if self.schedule else "terms.principal",
                f"repays {rupees(scheduled)}, which exceeds the principal of {rupees(self.principal)}",
            )
        if self.terms and not (self.principal if scheduled is None else scheduled):
            raise FieldError("principal", "terms need a principal to work out the instalments")
        return self

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        if self.facility == "hire_purchase" and self.asset_cost is None:
            raise FieldError("asset_cost", "is required for hire purchase")
        if self.bought and not self.schedule:
            raise FieldError("bought", "needs a schedule: the receipts expected when the loan was bought")
        return self

    @model_validator(mode="after")
    def _was_npa_before_it_came(self) -> Self:
        if self.npa_date is not None and self.npa_date > self.date:
            raise FieldError("npa_date", f"{iso(self.npa_date)} is after the opening on {iso(self.date)}")
        return self


class AccountChanged(AccountEvent):
    """Changes only the fields that it gives, from its date. Earlier days keep the earlier values."""

    type: Literal["account_changed"]
    branch: Text | None = None
    product: Text | None = None
    sector: Sector | None = None
    name: Text | None = None
    district: Text | None = None
    state: Text | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if (self.branch, self.product, self.sector, self.name, self.district, self.state) == (None,) * 6:
            raise FieldError("branch", "a change needs a branch, product, sector, name, district or state")
        return self


class Posting(Part):
    """What core banking calls a transaction, so that it can be traced. No rule reads these."""

    reference: Text | None = None
    narration: Text | None = None


class Disbursement(Posting, AccountEvent):
    type: Literal["disbursement"]
    amount: Amount


class Demand(Posting, AccountEvent):
    type: Literal["demand"]
    principal: Amount = 0
    interest: Amount = 0
    charges: Amount = 0

    @model_validator(mode="after")
    def _says_what_is_due(self) -> Self:
        # A demand sent with `amount` would otherwise pass as nothing due.
        if self.model_fields_set.isdisjoint(("principal", "interest", "charges")):
            raise FieldError("principal", "a demand needs principal, interest or charges")
        return self


class Repayment(Posting, AccountEvent):
    """The parts are the lender's own split of `amount`."""

    type: Literal["repayment"]
    amount: Amount
    principal: Amount | None = None
    interest: Amount | None = None
    charges: Amount | None = None


class Prepayment(Posting, AccountEvent):
    type: Literal["prepayment"]
    amount: Amount
    keep: Literal["instalment", "tenure"] | None = None
    instalment: SomeAmount | None = None


class Payoff(Posting, AccountEvent):
    """A foreclosure. `interest` is the lender's own figure for what has accrued since the last due."""

    type: Literal["payoff"]
    amount: Amount
    interest: Amount | None = None


# The events that bring money in.
Receipt = Repayment | Prepayment | Payoff


class Waiver(Posting, AccountEvent):
    """Cancels the oldest unpaid dues of each kind. It is not money."""

    type: Literal["waiver"]
    principal: Amount = 0
    interest: Amount = 0
    charges: Amount = 0

    @model_validator(mode="after")
    def _says_what_is_waived(self) -> Self:
        if self.model_fields_set.isdisjoint(("principal", "interest", "charges")):
            raise FieldError("principal", "a waiver needs principal, interest or charges")
        return self


class Refund(Posting, AccountEvent):
    """Paid back to the borrower, out of money held in advance."""

    type: Literal["refund"]
    amount: Amount


class DpdReported(AccountEvent):
    type: Literal["dpd_reported"]
    dpd: Count = Field(ge=0)
    outstanding: Amount | None = None
    overdue: Amount | None = None
    principal: Amount | None = None
    unpaid_interest: Amount | None = None  # with charges, on top of the balance given
    # For the out-of-order tests: the lower of the limit and the drawing power, and the last credit.
    ceiling: Amount | None = None
    last_credit_on: Date | None = None

    @model_validator(mode="after")
    def _began_on_a_real_day(self) -> Self:
        if self.date - self.dpd + 1 < FIRST_DAY:
            raise FieldError("dpd", f"{self.dpd} days past due would have begun before 1970")
        return self


class SecurityValued(AccountEvent):
    type: Literal["security_valued"]
    value: Amount
    assessed: bool = False
    # With a kind, the account's securities of other kinds keep their values.
    kind: SecurityKind | None = None


class LossIdentified(AccountEvent):
    type: Literal["loss_identified"]


class AccountClosed(AccountEvent):
    type: Literal["account_closed"]


class BorrowerProfiled(BorrowerEvent):
    """A later profile changes only the fields that it gives."""

    type: Literal["borrower_profiled"]
    kind: BorrowerKind | None = None
    staff: bool | None = None
    aggregate_exposure: Amount | None = None
    gst: Gst | None = None
    udyam: bool | None = None
    # The likely currency loss, in per cent of earnings before interest and depreciation. It may pass 100.
    unhedged_loss_percent: Decimal | None = Field(
        None, ge=0, max_digits=12, decimal_places=4, allow_inf_nan=False
    )


class Reversal(Posting, Event):
    """The event named never happened. With `amount`, only that much of a repayment is taken back."""

    type: Literal["reversal"]
    reverses: Identifier
    account_id: Identifier | None = None
    borrower_id: Identifier | None = None
    amount: SomeAmount | None = None

    @property
    def subject(self) -> tuple[Scope, str]:
        return "P" if self.amount else "E", self.reverses


class DayEnd(Event):
    type: Literal["day_end"]
    control: Control | None = None

    @property
    def subject(self) -> tuple[Scope, str]:
        return "K", "day_end"


EVENTS = (
    AccountOpened,
    AccountChanged,
    Disbursement,
    Demand,
    Repayment,
    Prepayment,
    Payoff,
    Waiver,
    Refund,
    DpdReported,
    SecurityValued,
    LossIdentified,
    AccountClosed,
    BorrowerProfiled,
    Reversal,
    DayEnd,
)
