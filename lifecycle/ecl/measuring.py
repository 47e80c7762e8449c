"""One account's expected credit loss: the model or an estimate, then the floor, then what is on top."""

from typing import Any, NamedTuple

from events.values import Paise, rupees
from lifecycle.arithmetic import rounded
from lifecycle.borrower_day import BorrowerDay
from lifecycle.classification.stage import is_exempt, stage_of
from lifecycle.ecl import additions, floors
from lifecycle.ecl.exposure import undrawn_paise
from lifecycle.ecl.modelled import Modelled, modelled, whole_paise
from lifecycle.rules.loss_model import LossModel
from lifecycle.state.borrower import Account
from lifecycle.state.machines import STAGE_NUMBERS
from lifecycle.state.records import Position

STAGES = (1, 2, 3)


class Estimate(NamedTuple):
    """What the lender's own models say of an account."""

    loss_paise: Paise | None = None
    stage: int | None = None
    product: str | None = None


class Figures(NamedTuple):
    """All that a sum over accounts needs. A month's end stores them, under these names."""

    branch: str
    product: str
    sector: str
    asset_class: str
    stage: int
    ecl_product: str
    outstanding: Paise
    undrawn: Paise
    provision: Paise  # under the rulebook's own rates
    floor: Paise
    estimate: Paise | None  # the model's or the lender's
    least: Paise  # for this account alone
    loss: Paise  # the higher of those two
    on_top: Paise
    scenarios: tuple[Paise, ...]  # the model's estimate under each alone
    top_up: Paise = 0  # its share of what its pool lacks, which is known only with the whole book

    @property
    def ecl(self) -> Paise:
        return self.loss + self.on_top + self.top_up

    @property
    def pool(self) -> str:
        return f"{self.ecl_product}:{self.stage}"

    def stored(self) -> dict[str, Any]:
        return dict(zip(self._fields[:-1], self, strict=False))


class Measured(NamedTuple):
    position: Position
    figures: Figures
    modelled: Modelled | None
    working: list[str]  # only where it was asked for


NO_ESTIMATE = Estimate()


def measure(
    today: BorrowerDay,
    account: Account,
    position: Position,
    model: LossModel | None,
    own: Estimate = NO_ESTIMATE,
    explain: bool = False,
) -> Measured:
    rules, (state, why) = today.rules.ecl, stage_of(today, account)
    stage, exempt = STAGE_NUMBERS[state], is_exempt(rules, account)
    if stage == 1 and (own.stage or 1) > 1:
        stage, why, exempt = 2, "Flagged by the lender", False
    exempt, product = exempt and stage == 1, own.product or floors.product_of(today, account)
    undrawn, regular = undrawn_paise(account, position), position.regular_provision
    converted = rounded(undrawn * rules.conversion(account.facility))
    found = None
    if model and own.loss_paise is None:
        found = modelled(model, rules, account, position, today.day, stage, product)
        if exempt:
            found = found._replace(exempt=True)
    estimate = found.loss_paise if found else own.loss_paise
    floor, terms = 0, "no floor"
    if exempt:
        product, terms = floors.exempt_product(rules, product), "no loss in stage 1"
    elif rules.floors:
        floor, shares = floors.floor_of(today, account, position, product, stage, converted)
        terms = floors.in_words(shares) if explain else ""
    working: list[str] | None = [] if explain else None
    # ECL 90: only stage 3 must meet its floor account by account.
    least = floor if stage == 3 or rules.floors_by == "account" or estimate is None else 0
    if estimate is None and not rules.floors:
        least, terms = regular, "no floor and no estimate, so today's provision"
    least, on_top = additions.beyond(today, account, position, least, working)
    loss = max(estimate or 0, least)
    if on_top:
        on_top = max(0, min(on_top, position.outstanding_paise + undrawn - loss))
    figures = Figures(
        position.branch,
        position.product,
        position.sector,
        position.asset_class,
        stage,
        product,
        position.outstanding_paise,
        undrawn,
        regular,
        floor,
        estimate,
        least,
        loss,
        on_top,
        tuple(map(whole_paise, found.losses)) if found and not exempt else (),
    )
    if working is None:
        return Measured(position, figures, found, [])
    if stage == 3:
        why = f"NPA, year {floors.year_in_stage_3(position, today.day)}"
    if converted and not exempt:
        terms += f", with {rupees(converted)} for the {rupees(undrawn)} undrawn"
    return Measured(position, figures, found, [f"{why}: {terms}", *_model_words(found, exempt), *working])


def _model_words(found: Modelled | None, exempt: bool) -> list[str]:
    if found is None or exempt:
        return []
    how = f"LGD {found.lgd:.2%} ({found.lgd_source})"
    if found.curve:
        how = (
            f"PD {found.pd:.2%} in {len(found.exposures)} months, {how}, {found.rate_source} {found.rate:.2%}"
        )
    return [f"model {found.model.name}, segment {found.segment}, gives {rupees(found.loss_paise)} at {how}"]
