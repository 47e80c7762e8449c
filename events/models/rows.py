"""The rows that the commands and the API give. The OpenAPI document is generated from these."""

import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from events.models.overrides import AssetClass
from events.values import MOST_TEXT_CHARACTERS

Money = Annotated[str, Field(pattern=r"^-?\d+\.\d\d$", description="Rupees")]
PerCent = Annotated[str, Field(pattern=r"^-?\d+\.\d\d$", description="Per cent")]
Date = datetime.date


class Described(BaseModel):
    # A later release may add fields.
    model_config = ConfigDict(extra="allow", defer_build=True, use_attribute_docstrings=True)


class Position(Described):
    """An account at a day's end. Each field is that of the stored record, where an amount has `_paise`."""

    as_of: Date
    """The day from whose end these figures stand."""
    account_id: str
    borrower_id: str
    status: Literal["open", "closed", "written_off"]
    asset_class: AssetClass
    class_since: Date
    dpd: int
    overdue_since: Date | None
    overdue: Money
    principal: Money
    outstanding: Money
    unrealised_income: Money
    npa_date: Date | None
    npa_source: str | None
    provision: Money
    resolution: str | None
    framework: str | None
    deadline: Date | None
    reason: str
    branch: str
    product: str
    sector: str
    written_off: Money
    recovered: Money
    non_fund: Money
    system_class: str | None
    """Under an override: the class that the rules give."""
    override_until: Date | None
    merged_into: str | None
    accrued_interest: Money | None
    """The running period's interest before `as_of`. Null under a rulebook from before this field."""
    waived: Money
    stage: Literal[1, 2, 3]
    regular_provision: Money | None
    """Where `provision` is the expected credit loss: what the rulebook's own rates give."""


class Step(Described):
    date: Date
    step: str
    event_id: str | None
    detail: str


class Transition(Described):
    date: Date
    account_id: str
    machine: str
    from_state: str
    to_state: str
    framework: str | None
    reason: str


class Alert(Described):
    alert_id: str
    kind: str
    severity: Literal["low", "medium", "high", "critical"]
    account_id: str | None
    borrower_id: str | None
    raised_on: Date
    due_on: Date | None
    days_left: int | None
    message: str


class Acknowledgement(Described):
    alert_id: str
    acknowledged_by: str
    acknowledged_at: str
    note: str


class Note(Described):
    note: str = Field(min_length=1, max_length=MOST_TEXT_CHARACTERS)


class Deadline(Described):
    process: str
    step: str
    account_id: str | None
    borrower_id: str | None
    started_on: Date
    due_on: Date
    days_left: int


class Borrower(Described):
    as_of: Date
    borrower_id: str
    asset_class: AssetClass
    npa_date: Date | None
    npa_source: str | None
    outstanding: Money
    overdue: Money
    provision: Money
    accounts: list[Position]
    transitions: list[Transition]
    alerts: list[Alert]
    deadlines: list[Deadline]


class ClassTotal(Described):
    asset_class: str
    accounts: int
    outstanding: Money
    overdue: Money
    provision: Money


class Summary(Described):
    as_of: Date | None
    accounts: int
    gross_advances: Money
    sma: Money
    npa_accounts: int
    gross_npa: Money
    gross_npa_percent: PerCent | None
    npa_provisions: Money
    net_advances: Money
    net_npa: Money
    net_npa_percent: PerCent | None
    coverage_percent: PerCent | None
    standard_provisions: Money
    provisions: Money
    regular_provisions: Money | None
    """Where `provisions` are expected credit losses: what the rulebook's own rates give."""
    classes: list[ClassTotal]


class Rejection(Described):
    line: int
    event_id: str | None
    field: str | None
    reason: str


class Ingested(Described):
    stored: int
    repeated: int
    rejected: int
    waiting: int
    corrected: int
    closed_through: Date | None
    rejections: list[Rejection]
    warnings: list[str]


class Refusal(Described):
    status: int
    code: str
    message: str


class Error(Described):
    error: Refusal


ROWS = (Position, Step, Alert, Acknowledgement, Note, Deadline, Borrower, Summary, Ingested, Error)
