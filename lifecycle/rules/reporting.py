"""Rulebook settings for expected credit loss and the journal."""

from collections.abc import Collection
from typing import Literal, Self, get_args

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError, shown
from events.models.servicing import BorrowerKind, Facility, Scheme, Sector, SecurityKind
from events.values import Amount, Date, Identifier, Percent, Rate, to_day
from lifecycle.rules.section import Days, Months, Section

# The product whose accounts are exempt.
CENTRAL_GOVERNMENT = "central_government"

LedgerAccount = Literal[
    "advances",
    "interest_receivable",
    "standard_provisions",
    "npa_provisions",
    "interest_income",
    "recoveries",
    "waivers",
    "standard_provision_expense",
    "npa_provision_expense",
    "memorandum_interest",
    "memorandum_contra",
    "opening_reserves",
    "interest_capitalised",
]


class Stage3Table(Section):
    """Per cent for each year as an NPA. After the last year listed it is 100."""

    secured: tuple[Percent, ...]  # empty: security does not count
    unsecured: tuple[Percent, ...]


class EclProduct(Section):
    stage_1: Percent
    stage_2: Percent
    stage_3_table: Identifier


class BackstopLgd(Section):
    """For a segment whose model gives none."""

    secured: Percent = 650_000
    unsecured: Percent = 700_000
    liquid: Percent = 300_000
    liquid_products: tuple[Identifier, ...] = ("gold", "against_deposits")
    liquid_kinds: tuple[SecurityKind, ...] = ("gold", "financial")


class EclRules(Section):
    """Stages, and the floors and backstops of expected credit loss."""

    starts_on: Date = to_day("2027-04-01")
    add_back_percent: tuple[Percent, ...] = (800_000, 600_000, 400_000, 200_000)

    staging: bool = False  # whether changes of stage are recorded
    stage_2_after_days: Days = 30
    revolving_stage_2_after_days: Days | None = None
    stage_2_at_notches: StrictInt = Field(default=0, ge=0, le=25)  # of downgrade; 0 is no such test
    restructured_repaid_percent: Percent = 200_000
    exempts_central_government: bool = False

    least_pd: Percent = 300
    backstop_lgd: BackstopLgd = BackstopLgd()
    life_months: Months = Field(default=12, ge=1)
    lifetime_facilities: tuple[Identifier, ...] = ()
    ccf: dict[Identifier, Percent] = Field(default_factory=dict)

    floors: bool = True
    floors_by: Literal["pool", "account"] = "pool"
    additions: bool = False
    wilful_director_percent: Percent = 50_000
    valued_above: Amount | None = None  # a borrower's exposure in stage 3
    valued_every_months: Months = 24
    stock_valued_every_months: Months = 12
    secured_retail_in_full: bool = False
    guarantee_is_security: bool = False
    once_built: dict[Identifier, Identifier] = Field(
        default={
            "cre_construction": "commercial_property",
            "cre_rh_construction": "residential_property",
        }
    )
    by_kind: dict[BorrowerKind, Identifier] = Field(
        default={
            "corporate": "corporate",
            "financial_provider": "financial_institution",
        }
    )
    calamity_frameworks: tuple[Identifier, ...] = ()
    credit_guarantee_schemes: tuple[Scheme, ...] = ()
    by_product: dict[str, Identifier] = Field(default_factory=dict)
    by_sector: dict[Sector, Identifier] = Field(default_factory=dict)
    products: dict[Identifier, EclProduct] = Field(default_factory=dict)
    stage_3_tables: dict[Identifier, Stage3Table] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_are_defined(self) -> Self:
        uses: list[tuple[str, str, Collection[str]]] = [
            *((f"by_product.{key}", name, self.products) for key, name in self.by_product.items()),
            *((f"by_sector.{key}", name, self.products) for key, name in self.by_sector.items()),
            *(
                (f"products.{key}.stage_3_table", product.stage_3_table, self.stage_3_tables)
                for key, product in self.products.items()
            ),
        ]
        for table in {"by_kind", "once_built"} & self.model_fields_set:
            uses += [(f"{table}.{key}", name, self.products) for key, name in getattr(self, table).items()]
        uses += [(f"ccf.{name}", name, get_args(Facility)) for name in self.ccf]
        for key, name, defined in uses:
            if name not in defined:
                raise FieldError(key, f"{shown(name)} is not one of {', '.join(defined)}")
        return self

    def product_named(self, own_name: str) -> str | None:
        """The last wins, so a lender's own spelling outranks a built-in's."""
        for name, product in reversed(self.by_product.items()):
            if name.casefold() == own_name.casefold():
                return product
        return None

    def conversion(self, facility: str) -> Rate:
        return self.ccf.get(facility, 0)


class ReturnRules(Section):
    """How the book's totals are reported."""

    upgrades_include_receipts: bool = False
    calamity_half_yearly_from: Date | None = None
    floating_provisions: Literal["tier_2", "netted"] = "tier_2"
    # By sector: the least that all its provisions come to, in per cent of its outstanding.
    portfolio_floors: dict[Sector, Percent] = Field(default_factory=dict)


class JournalRules(Section):
    """The general ledger's account codes. An account with none goes by its name."""

    codes: dict[LedgerAccount, Identifier] = Field(default_factory=dict)
