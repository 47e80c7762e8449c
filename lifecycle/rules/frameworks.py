"""A resolution framework as rulebook data."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from events.errors import FieldError
from events.models.servicing import BorrowerKind, Sector
from events.values import Amount, Date, Day, Identifier, Percent
from lifecycle.arithmetic import add_months
from lifecycle.rules.section import Days, Months, Section
from lifecycle.state.resolution import Calamity

Disclosure = Literal["format-x", "format-a", "format-b", "msme-restructured", "calamity-return"]


class ExposureCap(Section):
    invoked_from: Date
    amount: Amount


class WriteBack(Section):
    """Once `repaid_percent` of the residual debt is repaid, `released_percent` in all is written back."""

    repaid_percent: Percent
    released_percent: Percent


class SpecifiedPeriod(Section):
    """From the first payment, with nothing overdue for more than `most_dpd` days."""

    months: Months
    most_dpd: Days


class MonitoringPeriod(Section):
    repaid_percent: Percent
    months: Months
    review_days: Days


class SeveralLenders(Section):
    value_percent: Percent
    number_percent: Percent
    ica_days: Days
    unsigned_provision_percent: Percent
    unrecorded_ica_lapses: bool = False
    escrow: bool = True


class WorkingCapitalReview(Section):
    after: tuple[Identifier, ...]
    decide_by: Date
    restore_by: Date | None = None
    review_months: Months | None = None


class CropTerm(Section):
    """The longest repayment of a crop loan, from this loss of the crop."""

    loss_percent: Percent
    months: Months


class Framework(Section):
    title: str
    bureau_status: str = "Restructured"
    disclosures: tuple[Disclosure, ...] = ()

    offered: bool = True  # false: a plan that names it is an ordinary restructuring
    opens_on: Date | None = None
    closed_from: Date | None = None
    superseded_on: Date | None = None
    needs_invocation: bool = True
    decision_days: Days = 30
    # Of each kind of limit, the earliest that is given applies.
    invoke_by: Date | None = None
    invoke_days_from_declaration: Days | None = None
    invoke_extension_days: Days = 0
    implementation_days: Days | None = None
    count_invocation_day: bool = False
    implement_by: Date | None = None
    implement_days_from_declaration: Days | None = None
    implement_months_from_calamity: Months | None = None
    months_run_from_declaration: bool = False

    standard_on: Date | None = None
    standard_on_calamity: bool = False
    declaration_dates_the_calamity: bool = False  # where its own date is unknown
    tests_every_account: bool = False
    standard_until_invocation: bool = False
    most_dpd: Days | None = None
    most_dpd_of_crop_loans: Days | None = None
    loans: Literal["any", "personal", "other"] = "any"
    borrower_kinds: tuple[BorrowerKind, ...] | None = None
    staff_eligible: bool = True
    excluded_sectors: tuple[Sector, ...] = ()
    excludes_msmes_up_to: Amount | None = None
    business_exposure_caps: tuple[ExposureCap, ...] = ()
    one_time: bool = False
    not_after: tuple[Identifier, ...] = ()
    only_lengthens: tuple[Identifier, ...] = ()

    needs_gst: bool = False
    needs_udyam: bool = False
    needs_ratios: bool = False
    evaluations_from: tuple[Amount, ...] = ()  # one evaluation from each exposure
    vetting_from: Amount | None = None
    several_lenders: SeveralLenders | None = None
    extension_cap_months: Months | None = None
    moratorium_cap_months: Months | None = None
    compromise_allowed: bool = True
    crop_terms: tuple[CropTerm, ...] = ()
    crop_moratorium_months: Months = 0

    provision_percent: Percent
    provision_on_top: bool = False
    provision_follows_outstanding: bool = False  # in place of the standard rate, and never written back
    income_on_receipt_from_plan: Annotated[StrictInt, Field(ge=1)] | None = None
    running_write_back_months: Months | None = None  # of a debt that is only revolving or non-fund
    keeps_prior_provision: bool = False
    suspends_prudential_additions: bool = False
    write_back: tuple[WriteBack, ...] = ()
    write_back_counts_interest: bool = False
    business_write_back_after_months: Months = 0
    write_back_after: SpecifiedPeriod | None = None
    monitoring_period: MonitoringPeriod | None = None
    working_capital: WorkingCapitalReview | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.last_day_to_implement(1, Calamity()) is None:
            raise FieldError("implementation_days", "give it, or another limit on the plan's date")
        if self.standard_on and self.standard_on_calamity:
            raise FieldError("standard_on_calamity", "give it or standard_on, not both")
        dated = self.standard_on or self.standard_on_calamity
        if not dated and (self.most_dpd, self.most_dpd_of_crop_loans) != (None, None):
            raise FieldError("most_dpd", "needs standard_on or standard_on_calamity")
        if self.provision_on_top and self.keeps_prior_provision:
            raise FieldError("keeps_prior_provision", "cannot be used with provision_on_top")
        return self

    @property
    def counts_from_declaration(self) -> bool:
        return (self.invoke_days_from_declaration, self.implement_days_from_declaration) != (None, None)

    @property
    def counts_from_calamity(self) -> bool:
        return self.standard_on_calamity or self.implement_months_from_calamity is not None

    def lacks_dates(self, calamity: Calamity) -> bool:
        undated = self.counts_from_calamity and not self.struck_on(calamity)
        return undated or (self.counts_from_declaration and not calamity.declared_on)

    def struck_on(self, calamity: Calamity) -> Day | None:
        return calamity.occurred_on or (calamity.declared_on if self.declaration_dates_the_calamity else None)

    def reference_day(self, calamity: Calamity) -> Day | None:
        return self.struck_on(calamity) if self.standard_on_calamity else self.standard_on

    def last_day_to_invoke(self, calamity: Calamity) -> Day | None:
        days = [] if self.invoke_by is None else [self.invoke_by]
        if self.invoke_days_from_declaration is not None and calamity.declared_on:
            more = self.invoke_extension_days if calamity.extended else 0
            days.append(calamity.declared_on + self.invoke_days_from_declaration + more)
        return min(days, default=None)

    def last_day_to_implement(self, invoked_on: Day, calamity: Calamity) -> Day | None:
        """A calamity's date that is not on record is taken at its latest: the day of the invocation."""
        days = [] if self.implement_by is None else [self.implement_by]
        if self.implementation_days is not None:
            days.append(invoked_on + self.implementation_days - self.count_invocation_day)
        declared_on = calamity.declared_on or invoked_on
        if self.implement_days_from_declaration is not None:
            days.append(declared_on + self.implement_days_from_declaration)
        if self.implement_months_from_calamity is not None:
            declared = calamity.declared_on if self.months_run_from_declaration else None
            start = declared or calamity.occurred_on or declared_on
            days.append(add_months(start, self.implement_months_from_calamity))
        return min(days, default=None)
