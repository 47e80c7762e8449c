"""Rulebook settings that only reports read."""

from collections.abc import Collection
from typing import Literal, Self

from pydantic import Field, model_validator

from events.errors import FieldError, shown
from events.models.servicing import Scheme, Sector
from events.values import Date, Identifier, Percent
from lifecycle.rules.section import Days, Section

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
]


class Stage3Table(Section):
    """Per cent for each year as an NPA. After the last year listed it is 100."""

    secured: tuple[Percent, ...]  # empty: security does not count
    unsecured: tuple[Percent, ...]


class EclProduct(Section):
    stage_1: Percent
    stage_2: Percent
    stage_3_table: Identifier


class EclRules(Section):
    """The floors of expected credit loss."""

    stage_2_after_days: Days = 30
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
        for key, name, defined in uses:
            if name not in defined:
                raise FieldError(key, f"{shown(name)} is not one of {', '.join(defined)}")
        return self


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
