"""An account's stage and its floor of expected credit loss (RBI's Directions of 27 April 2026)."""

from typing import NamedTuple

from events.models.servicing import AccountOpened
from events.values import WHOLE, Day, Paise, Rate, percent, rupees
from lifecycle.arithmetic import add_months, rounded
from lifecycle.rules.reporting import EclRules, Stage3Table
from lifecycle.rules.rulebook import Rulebook
from lifecycle.state.machines import FAILED, IMPLEMENTED, MONITORING, NPA
from lifecycle.state.records import Position

STAGES = (1, 2, 3)

_BY_KIND = {"corporate": "corporate", "financial_provider": "financial_institution"}
_ONCE_BUILT = {"cre_construction": "commercial_property", "cre_rh_construction": "residential_property"}


class Exposure(NamedTuple):
    position: Position
    opening: AccountOpened
    borrower_kind: str | None
    operating: bool  # a project's operations have begun


class Estimate(NamedTuple):
    """What the lender's own models say of an account."""

    loss_paise: Paise | None = None
    stage: int | None = None
    product: str | None = None


class Assessed(NamedTuple):
    position: Position
    product: str
    stage: int
    floor_paise: Paise
    estimate_paise: Paise | None
    working: str

    @property
    def loss_paise(self) -> Paise:
        """Only stage 3 has a floor for each account. The others have one for the product and stage."""
        if self.estimate_paise is None:
            return self.floor_paise
        return max(self.estimate_paise, self.floor_paise) if self.stage == 3 else self.estimate_paise


def assess(exposure: Exposure, own: Estimate, day: Day, rulebook: Rulebook) -> Assessed:
    position, rules = exposure.position, rulebook.on(day).ecl
    product = own.product or product_of(exposure, rules, rulebook)
    floors, outstanding = rules.products[product], position.outstanding_paise
    if position.asset_class in NPA:
        year = _year_as_npa(position.npa_date or position.class_since, day)
        stage, why = 3, f"NPA, year {year}"
        shares = _stage_3_shares(position, rules.stage_3_tables[floors.stage_3_table], year)
    elif (dpd := position.dpd(day)) > rules.stage_2_after_days:
        stage, why, shares = 2, f"{dpd} days past due", [(outstanding, floors.stage_2, "")]
    elif (own.stage or 1) > 1:
        stage, why, shares = 2, "Flagged by the lender", [(outstanding, floors.stage_2, "")]
    else:
        why = f"At most {rules.stage_2_after_days} days past due"
        stage, shares = 1, [(outstanding, floors.stage_1, "")]
    floor = rounded(sum(paise * rate for paise, rate, _ in shares))
    terms = " + ".join(f"{percent(rate)} of {rupees(paise)}{what}" for paise, rate, what in shares)
    return Assessed(position, product, stage, floor, own.loss_paise, f"{why}: {terms}.")


def product_of(exposure: Exposure, rules: EclRules, rulebook: Rulebook) -> str:
    """The first row of the floors' table that fits."""
    position, opening = exposure.position, exposure.opening
    scheme = opening.guarantee.scheme if opening.guarantee else None
    under_a_plan = position.resolution in (IMPLEMENTED, MONITORING, FAILED)
    if under_a_plan and position.framework in rules.calamity_frameworks:
        return "calamity"
    if opening.exemption == "deposit_backed":
        return "against_deposits"
    if scheme in rules.credit_guarantee_schemes:
        return "credit_guarantee"
    if scheme == "state_government":
        return "state_government"
    # The last wins, so a lender's own spelling outranks a built-in's.
    for name, product in reversed(rules.by_product.items()):
        if name.casefold() == opening.product.casefold():
            return product
    by_sector = rules.by_sector.get(opening.sector)
    if by_sector in _ONCE_BUILT:
        return _ONCE_BUILT[by_sector] if exposure.operating else by_sector
    if opening.dcco and not exposure.operating:
        return "project"
    if found := by_sector or _BY_KIND.get(exposure.borrower_kind or ""):
        return found
    if opening.purpose == "business" or exposure.borrower_kind not in (None, "individual"):
        return "other"
    little = rulebook.on(opening.date).provisions.unsecured_up_to_percent
    secured = opening.security_value * WHOLE > max(opening.principal, opening.limit or 0) * little
    return "secured_retail" if secured else "unsecured_retail"


def _year_as_npa(npa_date: Day, day: Day) -> int:
    year = 1
    while add_months(npa_date, 12 * year) <= day:
        year += 1
    return year


def _stage_3_shares(position: Position, table: Stage3Table, year: int) -> list[tuple[Paise, Rate, str]]:
    def rate(by_year: tuple[Rate, ...]) -> Rate:
        return by_year[year - 1] if year <= len(by_year) else WHOLE

    covered = min(position.outstanding_paise, position.security_paise) if table.secured else 0
    unsecured = position.outstanding_paise - covered, rate(table.unsecured), " (unsecured)"
    return [(covered, rate(table.secured), " (secured)"), unsecured] if covered else [unsecured]
