"""The events that a lender sends. Inside a model, dates are day numbers and amounts are paise."""

from typing import get_args

from events.models import (
    classification,
    credit_risk,
    directions,
    lenders,
    merging,
    overrides,
    periods,
    recovery,
    resolution,
    servicing,
)
from events.models.base import Event

__all__ = ["EVENT_TYPES", "Event"]

_MODULES = (
    servicing,
    classification,
    resolution,
    lenders,
    recovery,
    merging,
    overrides,
    directions,
    credit_risk,
    periods,
)

EVENT_TYPES: dict[str, type[Event]] = {
    get_args(model.model_fields["type"].annotation)[0]: model
    for module in _MODULES
    for model in module.EVENTS
}
