"""What only some accounts carry: a guarantee, a working-capital limit, a project, an override."""

from msgspec import Struct

from events.values import Day, Paise, Rate
from lifecycle.state.machines import STANDARD
from lifecycle.state.reasons import Reason


class Collateral(Struct, array_like=True, gc=False):
    """The latest valuation of an account's security of one kind."""

    kind: str | None  # None for all its security, valued as a whole
    value_paise: Paise
    valued_on: Day
    assessed_paise: Paise
    assessed_on: Day | None


class Guarantee(Struct, array_like=True, gc=False):
    scheme: str
    percent: Rate
    cap_paise: Paise | None


class WorkingCapital(Struct, array_like=True, gc=False):
    """The terms of a cash credit or overdraft, beyond its limit."""

    drawing_power_paise: Paise | None = None
    stock_statement_on: Day | None = None
    review_due: Day | None = None
    # The first of the day-ends in a row with a debit balance and a stale stock statement.
    irregular_since: Day | None = None


class Devolved(Struct, array_like=True, gc=False):
    """What the lender has paid out under a guarantee or a letter of credit."""

    total_paise: Paise = 0
    not_demanded_paise: Paise = 0


class Breach(Struct, array_like=True, gc=False):
    """A deferment beyond the limits, and the ledger on that day."""

    day: Day
    why: str
    principal_paise: Paise
    repaid_before_paise: Paise


class Project(Struct, array_like=True):
    """A project loan, and its date of commencement of commercial operations (DCCO)."""

    original_dcco: Day
    dcco: Day
    extension_months: int = 0
    ownership_months: int = 0
    restructured_on: Day | None = None
    commenced_on: Day | None = None
    breach: Breach | None = None
    deferred_afresh: bool = False  # an older loan, now under the later rules
    scope_increased: bool = False
    # When principal and interest first fall due, as far as is known.
    principal_from: Day | None = None
    interest_from: Day | None = None


class BroughtIn(Struct, array_like=True, gc=False):
    """An account that was NPA before this book had it."""

    npa_date: Day
    # Until a receipt, a DPD report or a plan arrives, a lack of arrears is only a lack of data.
    heard_from: bool = False


class Override(Struct, array_like=True, gc=False):
    override_id: str
    asset_class: str
    since: Day
    until: Day
    grounds: Reason


class Drift(Struct, array_like=True, gc=False):
    """Core banking's reports have differed from the ledger since this day."""

    since: Day
    cause: str


class Movement(Struct, array_like=True, gc=False):
    day: Day
    account_id: str
    paise: Paise


class HiredAsset(Struct, array_like=True, gc=False):
    cost_paise: Paise
    caution_paise: Paise


class Colending(Struct, array_like=True, gc=False):
    partner_class: str = STANDARD
    partner_since: Day = 0  # the day of that class or, for an NPA, of the partner's first NPA class
    own_class: str = STANDARD  # on this loan's own record, which is what the partner is told
    own_since: Day = 0
    npa_on_own_record: bool = False


class Bought(Struct, array_like=True, gc=False):
    overpaid_paise: Paise  # the price, less what the expected receipts were worth


class FundedInterest(Struct, array_like=True, gc=False):
    """An NPA's unpaid interest that a plan made principal. It is income only as the debt is repaid."""

    paise: Paise
    debt_paise: Paise
    repaid_before_paise: Paise
    realised_paise: Paise = 0


class Special(Struct, array_like=True):
    """The rarest terms together, so that an account with none of them pays for one empty field."""

    teaser_until: Day | None = None
    hired: HiredAsset | None = None
    colending: Colending | None = None
    bought: Bought | None = None
    funded_interest: FundedInterest | None = None
    sector_apart: bool = False  # its sector has its own rules of classification
    unused: tuple[str, ...] = ()  # fields that the rulebook has no use for, and that an alert has named
