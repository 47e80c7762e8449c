"""RBI's floors of expected credit loss (ECL Directions, 82 to 95), and the product that each goes by."""

from events.values import WHOLE, Day, Paise, Rate, percent, rupees
from lifecycle.arithmetic import add_months, half_up, rounded
from lifecycle.borrower_day import BorrowerDay
from lifecycle.rules.reporting import CENTRAL_GOVERNMENT, EclRules
from lifecycle.state.borrower import Account
from lifecycle.state.machines import FAILED, IMPLEMENTED, MONITORING
from lifecycle.state.records import Position


def product_of(today: BorrowerDay, account: Account) -> str:
    """The first row of the floors' table that fits."""
    rules, guarantee = today.rules.ecl, account.guarantee
    under_a_plan = account.resolution in (IMPLEMENTED, MONITORING, FAILED)
    if under_a_plan and account.case and account.case.framework in rules.calamity_frameworks:
        return "calamity"
    if account.exemption == "deposit_backed":
        return "against_deposits"
    if guarantee and guarantee.scheme in rules.credit_guarantee_schemes:
        return "credit_guarantee"
    if guarantee and guarantee.scheme == "state_government":
        return "state_government"
    if named := rules.product_named(account.product):
        return named
    if account.securities and all(each.kind == "gold" for each in account.securities):
        return "gold"
    operating = account.project is not None and account.project.commenced_on is not None
    by_sector = rules.by_sector.get(account.sector)  # type: ignore[call-overload]
    if by_sector in rules.once_built:
        return rules.once_built[by_sector] if operating else str(by_sector)
    if account.project and not operating:
        return "project"
    profiles = reversed(today.borrower.profiles)
    kind = next((each.kind for each in profiles if each.kind), "individual")
    if found := by_sector or rules.by_kind.get(kind):  # type: ignore[call-overload]
        return str(found)
    if account.purpose == "business" or kind != "individual":
        return "other"
    secured = account.fully_secured if rules.secured_retail_in_full else not account.unsecured
    return "secured_retail" if secured else "unsecured_retail"


def year_in_stage_3(position: Position, day: Day) -> int:
    year = 1
    while add_months(position.npa_date or position.class_since, 12 * year) <= day:
        year += 1
    return year


def floor_of(
    today: BorrowerDay, account: Account, position: Position, product: str, stage: int, converted: Paise
) -> tuple[Paise, list[tuple[Paise, Rate, str]]]:
    """The floor and its terms. ECL 84 and 85: what is undrawn counts after its conversion factor."""
    rules, amount = today.rules.ecl, position.outstanding_paise + converted
    floors = rules.products[product]
    if stage < 3:
        shares = [(amount, floors.stage_1 if stage == 1 else floors.stage_2, "")]
    else:
        table, year = rules.stage_3_tables[floors.stage_3_table], year_in_stage_3(position, today.day)
        secured, unsecured = (
            by_year[year - 1] if year <= len(by_year) else WHOLE
            for by_year in (table.secured, table.unsecured)
        )
        covered = _covered(rules, account, position, amount) if table.secured else 0
        shares = [(covered, secured, " (secured)")] if covered else []
        shares.append((amount - covered, unsecured, " (unsecured)"))
    return rounded(sum(paise * rate for paise, rate, _ in shares)), shares


def _covered(rules: EclRules, account: Account, position: Position, amount: Paise) -> Paise:
    """ECL 82(5): under a credit-guarantee scheme, the guaranteed part counts as secured."""
    covered, guarantee = min(amount, position.security_paise), account.guarantee
    if guarantee and rules.guarantee_is_security and guarantee.scheme in rules.credit_guarantee_schemes:
        cover = half_up((amount - covered) * guarantee.percent, WHOLE)
        covered += cover if guarantee.cap_paise is None else min(cover, account.ours(guarantee.cap_paise))
    return covered


def in_words(shares: list[tuple[Paise, Rate, str]]) -> str:
    return " + ".join(f"{percent(rate)} of {rupees(paise)}{what}" for paise, rate, what in shares)


def exempt_product(rules: EclRules, product: str) -> str:
    """Exempt accounts are a pool of their own, so that they neither raise nor dilute another's floor."""
    return CENTRAL_GOVERNMENT if CENTRAL_GOVERNMENT in rules.products else product
