"""What an opening says of a teaser rate, a hired asset, and fields that this rulebook leaves aside."""

from events.models.servicing import AccountOpened
from lifecycle.borrower_day import BorrowerDay
from lifecycle.servicing.unused_fields import flag_unused, in_an_opening
from lifecycle.state.account_details import HiredAsset
from lifecycle.state.borrower import Account

# An opening with none of these has nothing for this module or for co-lending.
RARE_FIELDS = frozenset(
    """exemption guarantee crop_season_months dcco teaser_until asset_cost caution_money share
    partner_disbursed_on bought""".split()  # noqa: SIM905
)


def on_opening(today: BorrowerDay, account: Account, event: AccountOpened) -> None:
    if event.teaser_until:
        account.specials().teaser_until = event.teaser_until
    if event.facility == "hire_purchase":
        account.specials().hired = HiredAsset(event.asset_cost or 0, event.caution_money)
    if not today.rules.projects.apply:
        account.project = None
    flag_unused(today, account, event, *in_an_opening(today.rules, event))
