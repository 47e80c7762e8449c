"""Which NPAs are due to be considered for a prudential write-off: those provided for in full, or in part."""

from events.values import WHOLE, Paise
from lifecycle.arithmetic import half_up
from lifecycle.provisioning.provisions import doubtful_secured_rate
from lifecycle.rules.in_force import ProvisionRates
from lifecycle.state.machines import DOUBTFUL_1, DOUBTFUL_2, DOUBTFUL_3, LOSS, NPA
from lifecycle.state.records import Position

LISTS = ("loss", "doubtful_3", "microfinance", "fully_provided", "unsecured_part")


def due_for_write_off(position: Position, rates: ProvisionRates) -> tuple[str, Paise] | None:
    """The list that the account is on, and how much can be written off at no further cost."""
    asset_class, outstanding = position.asset_class, position.outstanding_paise
    if asset_class not in NPA or not outstanding:
        return None
    if position.provision_paise == outstanding:
        if position.sector == "microfinance":
            return "microfinance", outstanding
        return asset_class if asset_class in (LOSS, DOUBTFUL_3) else "fully_provided", outstanding
    if asset_class not in (DOUBTFUL_1, DOUBTFUL_2, DOUBTFUL_3):
        return None
    secured = min(outstanding, position.security_paise)
    # What a guarantee covers is not provided for, so it is not listed.
    on_the_rest = position.provision_paise - half_up(
        secured * doubtful_secured_rate(rates, asset_class), WHOLE
    )
    unsecured = min(outstanding - secured, on_the_rest)
    return ("unsecured_part", unsecured) if unsecured > 0 and rates.doubtful_unsecured == WHOLE else None
