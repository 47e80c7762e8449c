"""A loss model's file: the chances of default, the loss given default, and the scenarios."""

import re
import tomllib
from math import fsum, isfinite
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictInt, ValidationError, model_validator

from events.encodings import read_text
from events.errors import FieldError, LoanlifeError, faults, shown
from events.models.servicing import Facility, Sector
from events.values import Date, Identifier, Text
from lifecycle.rules.section import Section

DEFAULT_SEGMENT = "default"
MATCHED_FIELDS = ("product", "sector", "facility", "branch")
_MOST_FAULTS = 5


def _up_to(most: int, what: str) -> BeforeValidator:
    def check(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not isfinite(value):
            raise ValueError(f"should be a number, not {shown(value)}")
        if not 0 <= value <= most:
            raise ValueError(f"should be {what} from 0 to {most}, not {value}")
        return float(value)

    return BeforeValidator(check)


def _some(value: object) -> object:
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(f"should list a per cent for each year, such as [2, 3], not {shown(value)}")
    return value


PerCent = Annotated[float, _up_to(100, "a per cent")]
Factor = Annotated[float, _up_to(1000, "a factor")]
# The last year repeats.
ByYear = Annotated[tuple[PerCent, ...], BeforeValidator(_some)]


def in_year(by_year: tuple[float, ...], year: int) -> float:
    return by_year[min(year, len(by_year)) - 1]


class Curves(Section):
    """For an account in each class today: the chance of turning NPA in each year, if it has not yet."""

    standard: ByYear
    sma_0: ByYear
    sma_1: ByYear
    sma_2: ByYear


class Match(Section):
    """Each field that is given must fit, in any case."""

    product: Text | None = None
    sector: Sector | None = None
    facility: Facility | None = None
    branch: Text | None = None

    def fits(self, account: object) -> bool:
        return all(
            wanted is None or wanted.casefold() == getattr(account, name).casefold()
            for name, wanted in self.__dict__.items()
        )


class Segment(Section):
    match: Match | None = None
    pd_by_year: Curves
    lgd: PerCent | None = None
    lgd_by_year: ByYear | None = None  # by year in stage 3
    # For an account with no schedule. Each falls back on the default segment's.
    life_months: Annotated[StrictInt, Field(ge=1, le=600)] | None = None
    rate: PerCent | None = None
    ccf: PerCent | None = None
    # What a fit found. They are for the reader, and change no figure.
    thin: bool = False
    evidence: dict[str, int | float | str | list[int | float]] = Field(default_factory=dict)


class Scenario(Section):
    name: Identifier
    weight: PerCent
    pd_factor: Factor = 1.0
    lgd_factor: Factor = 1.0


_ONE_SCENARIO = (Scenario(name="base", weight=100),)


class LossModel(Section):
    name: Identifier
    segments: dict[Identifier, Segment]
    scenarios: tuple[Scenario, ...] = ()

    @model_validator(mode="after")
    def _covers_every_account_and_outcome(self) -> Self:
        if DEFAULT_SEGMENT not in self.segments:
            raise FieldError("segments.default", "is required, for the accounts that no other segment fits")
        for name, segment in self.segments.items():
            matches = segment.match is not None and segment.match != Match()
            if matches == (name == DEFAULT_SEGMENT):
                why = "takes all other accounts, so has none" if matches else "is required"
                raise FieldError(f"segments.{name}.match", f"{why}: one of {', '.join(MATCHED_FIELDS)}")
        names = [each.name for each in self.scenarios]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise FieldError("scenarios.name", f"{shown(repeated[0])} is given twice")
        if abs((total := fsum(each.weight for each in self.outlooks)) - 100) > 1e-6:
            raise FieldError("scenarios.weight", f"the weights add up to {total:g}, and should add up to 100")
        return self

    @property
    def outlooks(self) -> tuple[Scenario, ...]:
        return self.scenarios or _ONE_SCENARIO

    def segment_of(self, account: object) -> str:
        """The first that fits. `account` has the `MATCHED_FIELDS`."""
        for name, segment in self.segments.items():
            if segment.match and segment.match.fits(account):
                return name
        return DEFAULT_SEGMENT

    def setting(self, segment: str, key: str) -> Any:
        own = getattr(self.segments[segment], key)
        return getattr(self.segments[DEFAULT_SEGMENT], key) if own is None else own


class Adoption(Section):
    """A model as the log holds it. It stands from `start` until another's."""

    model: LossModel
    start: Date
    maker: Identifier
    checker: Identifier


def model_from_text(text: str, source: str) -> LossModel:
    try:
        return LossModel.model_validate(tomllib.loads(text))
    except ValidationError as error:
        found = [f"{key}: {_in_toml_words(reason)}" for key, reason in faults(error)]
        more = f"; and {len(found) - _MOST_FAULTS} more" if len(found) > _MOST_FAULTS else ""
        raise LoanlifeError(f"{source}: {'; '.join(found[:_MOST_FAULTS])}{more}") from None
    except (RecursionError, ValueError) as error:
        raise LoanlifeError(f"{source}: cannot be read as TOML: {error}") from None


def _in_toml_words(reason: str) -> str:
    reason = re.sub(r"^should be a valid dictionary( or instance of \w+)?", "should be a table", reason)
    return reason.replace("should be a valid tuple", "should be a list")


def model_text(path: str | Path) -> str:
    try:
        return read_text(Path(path))
    except (OSError, ValueError) as error:
        raise LoanlifeError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def load_model(path: str | Path) -> LossModel:
    return model_from_text(model_text(path), str(path))
