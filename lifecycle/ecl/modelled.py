"""What a loss model gives one account, before the floors (ECL Directions, 42 to 49 and 96 to 98)."""

from functools import lru_cache
from math import fsum
from operator import mul
from typing import NamedTuple

from events.values import WHOLE, Day, Paise
from lifecycle.ecl import exposure
from lifecycle.ecl.exposure import YEAR_MONTHS
from lifecycle.ecl.floors import year_in_stage_3
from lifecycle.rules.loss_model import LossModel, Scenario, in_year
from lifecycle.rules.reporting import EclRules
from lifecycle.state.borrower import Account
from lifecycle.state.records import Position


class Modelled(NamedTuple):
    """Chances and rates are fractions of one."""

    model: LossModel
    segment: str
    curve: tuple[float, ...]  # per cent by year, before any scenario. Stage 3 has none
    least_pd: float
    lgd: float  # before any scenario
    lgd_source: str
    rate: float
    rate_source: str
    exposures: list[float]  # paise, by month
    chances: list[tuple[float, ...]]  # of default, by scenario and month
    losses: list[float]  # paise, by scenario
    exempt: bool = False

    def weighted(self, by_scenario: list[float]) -> float:
        return (
            fsum(each.weight * value for each, value in zip(self.model.outlooks, by_scenario, strict=True))
            / 100
        )

    @property
    def loss_paise(self) -> Paise:
        return 0 if self.exempt else whole_paise(self.weighted(self.losses))

    @property
    def pd(self) -> float:
        """Over the months that are measured."""
        return self.weighted(list(map(fsum, self.chances)))

    def lgd_in(self, scenario: Scenario) -> float:
        return min(1.0, self.lgd * scenario.lgd_factor)


def whole_paise(paise: float) -> Paise:
    """Half up. The last digits of a float are noise, and must not decide a half."""
    return int(round(paise, 4) + 0.5)


def yearly_pd(curve: tuple[float, ...], year: int, factor: float, least: float) -> float:
    """ECL 96: the first year's has a least."""
    return max(least if year == 1 else 0.0, min(1.0, in_year(curve, year) * factor / 100))


@lru_cache(maxsize=4096)
def monthly_chances(curve: tuple[float, ...], factor: float, least: float, months: int) -> tuple[float, ...]:
    """The chance, seen from today, of default in each month. A survivor's is level within a year."""
    chances, surviving = [], 1.0
    for month in range(months):
        level = 1 - (1 - yearly_pd(curve, month // YEAR_MONTHS + 1, factor, least)) ** (1 / YEAR_MONTHS)
        chances.append(surviving * level)
        surviving *= 1 - level
    return tuple(chances)


def discounts(rate: float, months: int) -> list[float]:
    """From each month's end."""
    monthly = (1 + rate) ** (-1 / YEAR_MONTHS)
    return [monthly ** (month + 1) for month in range(months)]


def least_pd(rules: EclRules) -> float:
    return rules.least_pd / WHOLE if rules.floors else 0.0


def modelled(
    model: LossModel,
    rules: EclRules,
    account: Account,
    position: Position,
    day: Day,
    stage: int,
    product: str,
) -> Modelled:
    name = model.segment_of(account)
    segment, ccf = model.segments[name], model.setting(name, "ccf")
    share = rules.conversion(account.facility) / WHOLE if ccf is None else ccf / 100
    converted = exposure.undrawn_paise(account, position) * share
    owed, year = position.outstanding_paise + converted, year_in_stage_3(position, day) if stage == 3 else 1
    if segment.lgd_by_year and (stage == 3 or segment.lgd is None):
        lgd, lgd_source = in_year(segment.lgd_by_year, year) / 100, f"the segment's, for year {year}"
    elif segment.lgd is not None:
        lgd, lgd_source = segment.lgd / 100, "the segment's"
    else:
        lgd, lgd_source = _backstop_lgd(rules, account, position, product, owed), "RBI's backstop"
    rate, rate_source = account.effective_rate, "effective rate"
    if rate is None:
        rate, rate_source = (model.setting(name, "rate") or 0) / 100, "segment's rate"
    least, curve = least_pd(rules), tuple[float, ...]()
    chances: list[tuple[float, ...]]
    if stage == 3:
        exposures, worth, chances = [owed], [owed], [(1.0,) for _ in model.outlooks]
    else:
        curve = getattr(segment.pd_by_year, account.asset_class)
        # ECL 41: a lease is always measured for its life.
        most = YEAR_MONTHS if stage == 1 and account.facility not in rules.lifetime_facilities else None
        life = model.setting(name, "life_months") or rules.life_months
        exposures = [each + converted for each in exposure.by_month(account, position, day, life, most)]
        worth = list(map(mul, exposures, discounts(rate, len(exposures))))
        chances = [monthly_chances(curve, each.pd_factor, least, len(exposures)) for each in model.outlooks]
    found = Modelled(model, name, curve, least, lgd, lgd_source, rate, rate_source, exposures, chances, [])
    for scenario, by_month in zip(model.outlooks, chances, strict=True):
        found.losses.append(found.lgd_in(scenario) * fsum(map(mul, by_month, worth)))
    return found


def _backstop_lgd(rules: EclRules, account: Account, position: Position, product: str, owed: float) -> float:
    backstop, secured = rules.backstop_lgd, min(owed, position.security_paise)
    if not secured:
        return backstop.unsecured / WHOLE
    liquid = secured
    if product not in backstop.liquid_products:
        kinds = backstop.liquid_kinds
        liquid = min(
            secured, account.ours(sum(each.value_paise for each in account.securities if each.kind in kinds))
        )
    parts = liquid * backstop.liquid + (secured - liquid) * backstop.secured
    return (parts + (owed - secured) * backstop.unsecured) / owed / WHOLE
