"""Reversals with an `amount`. They act on their target, on its own day, whatever their dates."""

from typing import Literal

from events.models import Event
from events.models.base import AccountEvent
from events.models.servicing import Repayment, Reversal
from events.values import Amount, Paise, rupees

_SPLIT = ("principal", "interest", "charges")


class TakenBack(AccountEvent):
    """Stands where a reversal has acted, so that `explain` shows it. It is never stored."""

    type: Literal["taken_back"]
    of: str
    amount: Amount
    leaving: Amount


def amount_of(event: Event) -> Paise | None:
    if event.type in ("demand", "waiver"):
        return sum(getattr(event, name) for name in _SPLIT)
    amount: Paise | None = event.__dict__.get("amount")
    return amount


def objection(target: Event, taken_paise: Paise) -> str | None:
    """Why reversals that add up to this much do not apply as they are written."""
    whole = amount_of(target)
    if type(target) is Repayment:
        over = (
            f"its reversals add up to {rupees(taken_paise)}. Only its {rupees(target.amount)} is taken back"
        )
        return over if taken_paise > target.amount else None
    if taken_paise == whole:
        return None
    return f"only a repayment can be taken back in part, so this {target.type} stands. Send no amount"


def applied(events: list[Event]) -> list[Event]:
    """The events, with each target less what was taken back, and a `TakenBack` for each reversal."""
    reversals: dict[str, list[Reversal]] = {}
    for reversal in sorted(events, key=lambda each: each.place_in_time):
        if type(reversal) is Reversal:
            reversals.setdefault(reversal.reverses, []).append(reversal)
    found: list[Event] = []
    for event in events:
        if type(event) is Reversal:
            continue
        theirs = reversals.get(event.event_id, [])
        taken, whole = sum(each.amount or 0 for each in theirs), amount_of(event) or 0
        if not theirs or (type(event) is not Repayment and taken != whole):
            found.append(event)
            continue
        if type(event) is Repayment and taken < whole:
            found.append(_less(event, taken))
        for each in theirs if isinstance(event, AccountEvent) else ():
            part = min(whole, each.amount or 0)
            about = {"event_id": each.event_id, "date": event.date, "account_id": event.subject[1]}
            whole -= part
            found.append(
                TakenBack.model_construct(
                    None, **about, type="taken_back", of=event.event_id, amount=part, leaving=whole
                )
            )
    return found


def _less(repayment: Repayment, paise: Paise) -> Repayment:
    """From a split it takes the part with no kind first, then principal, interest and charges."""
    parts = {name: given for name in _SPLIT if (given := getattr(repayment, name))}
    left = paise - min(paise, repayment.amount - sum(parts.values()))
    if sum(parts.values()) <= repayment.amount:
        for name, given in parts.items():
            parts[name] -= min(left, given)
            left -= min(left, given)
    return repayment.model_copy(update={"amount": repayment.amount - paise, **parts})
