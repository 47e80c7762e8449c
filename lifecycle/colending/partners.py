"""Co-lending: this lender's share of a loan, and the class that each lender must pass to the other."""

from collections.abc import Iterator

from events.models.directions import PartnerClassified
from events.models.servicing import AccountOpened
from events.values import WHOLE, Day, Rate, iso, percent
from lifecycle.borrower_day import BorrowerDay
from lifecycle.classification.asset_class import special_mention
from lifecycle.rules.periods import Period
from lifecycle.state.account_details import Colending
from lifecycle.state.borrower import Account
from lifecycle.state.machines import NPA, STANDARD
from lifecycle.state.records import CLOSED, Position

OWN_CLASS = "own_class"
# The provision is rounded once, so it comes at the lender's share already.
_AMOUNTS = [name for name in Position._fields if name.endswith("_paise") and name != "provision_paise"]


def at_our_share(account: Account, whole: Position) -> Position:
    fields = whole._asdict()
    fields |= {name: account.ours(fields[name]) for name in _AMOUNTS if fields[name]}
    if whole.accrual_step_paise:
        fields["accrual_step_paise"] = 1  # a share of whole rupees is not whole rupees
    return Position(**fields)


def on_opening(today: BorrowerDay, account: Account, event: AccountOpened) -> None:
    if event.share is None or event.share == WHOLE:
        return
    account.share, account.specials().colending = event.share, Colending()
    text = f"Co-lent. Events and working give the whole loan, and positions {percent(event.share)} of it."
    today.note(account, "colending", text)
    if faults := "; ".join(_faults(today, event.share, event)):
        today.flag(account, "colending_irregular", f"Check opening {event.event_id}: {faults}.", "high")


def _faults(today: BorrowerDay, share: Rate, event: AccountOpened) -> Iterator[str]:
    rules = today.rules.colending
    if not rules.permitted:
        yield "RBI's directions on co-lending do not cover this type of lender"
    if share < rules.least_share_percent:
        yield f"this lender's share, {percent(share)}, is under {percent(rules.least_share_percent)}"
    if (paid_on := event.partner_disbursed_on) and today.day > paid_on + rules.take_within_days:
        yield f"the share is taken more than {rules.take_within_days} days after {iso(paid_on)}"


def take_their_class(today: BorrowerDay, account: Account, event: PartnerClassified) -> None:
    """A lender that books only its own amounts gives no share, and its loan is co-lent all the same."""
    shared = account.specials().colending = account.specials().colending or Colending()
    if event.asset_class != shared.partner_class and not {event.asset_class, shared.partner_class} <= NPA:
        shared.partner_since = today.day
    shared.partner_class = event.asset_class


def pass_on_our_class(today: BorrowerDay, account: Account, shared: Colending) -> None:
    """After classification. The class is that of this loan's own record, whatever the partner has said."""
    if account.status == CLOSED:
        own = STANDARD
    elif account.is_npa and shared.npa_on_own_record:
        own = account.asset_class
    else:
        own = special_mention(today, account)[0]
    if own != shared.own_class:
        today.record(account, OWN_CLASS, asset_class=own)
        reason = f"On this loan's own record it is {own}. The co-lender must take that class."
        today.announce(account, OWN_CLASS, shared.own_class, own, None, reason)
        shared.own_class, shared.own_since = own, today.day
    if shared.own_since and not today.reached((due_on := _tell_by(today, shared.own_since)) + 1):
        message = f"Tell the co-lender by {iso(due_on)}: it is {own} here from {iso(shared.own_since)}."
        today.warn(account, "partner_notice_due", "medium", message, due_on)


def _tell_by(today: BorrowerDay, day: Day) -> Day:
    period = Period(working_days=today.rules.colending.tell_within_working_days)
    return period.end(day, today.rules.recovery.calendar)
