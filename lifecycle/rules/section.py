"""What every section of a rulebook shares."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictInt

Days = Annotated[StrictInt, Field(ge=0, le=36_500)]
Months = Annotated[StrictInt, Field(ge=0, le=1200)]


def _falling(days: tuple[int, ...]) -> tuple[int, ...]:
    if list(days) != sorted(set(days), reverse=True):
        raise ValueError("should be days left in falling order, such as [30, 15, 7, 1]")
    return days


# The days left at which an alert is raised and then escalates.
Countdown = Annotated[tuple[Days, ...], AfterValidator(_falling)]


class Section(BaseModel):
    """A misspelt key is refused, because it would leave the default in force unseen."""

    model_config = ConfigDict(extra="forbid", frozen=True)
