"""A field that the rulebook has no use for is kept, and an alert says so once."""

from collections.abc import Iterator

from events.models import Event
from events.models.servicing import AccountOpened
from lifecycle.borrower_day import BorrowerDay
from lifecycle.rules.in_force import Rules
from lifecycle.state.borrower import Account

KIND = "field_not_used"


def flag_unused(today: BorrowerDay, account: Account | None, event: Event, *fields: str) -> None:
    if account:
        told = account.special.unused if account.special else ()
        if set(fields) <= set(told):
            return
        fields = account.specials().unused = tuple(dict.fromkeys((*told, *fields)))
    message = (
        f"{event.type} {event.event_id} is stored. This rulebook has no use for: {', '.join(fields)}. "
        "No class or provision depends on that."
    )
    today.flag(account, KIND, message, "low")


def in_an_opening(rules: Rules, event: AccountOpened) -> Iterator[str]:
    classes, rates = rules.classification, rules.provisions
    if event.exemption and event.exemption not in classes.exemptions:
        yield "exemption"
    if event.guarantee and event.guarantee.scheme not in (
        *rates.guarantee_cover,
        *classes.exemptions,
        "state_government",  # which only ever mattered to reports
    ):
        yield "guarantee"
    if event.crop_season_months and not classes.crop_seasons:
        yield "crop_season_months"
    if event.dcco and not rules.projects.apply:
        yield "dcco"
    if event.teaser_until and not (rates.teaser and event.sector == "housing"):
        yield "teaser_until, outside housing" if rates.teaser else "teaser_until"
    if not (rates.hire_purchase and event.facility == "hire_purchase"):
        yield from (name for name in ("asset_cost", "caution_money") if getattr(event, name))
