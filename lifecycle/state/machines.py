"""The state machines. Every change of class, status, resolution or override passes through one of them."""

from transitions import Machine

from lifecycle.state.records import CLOSED, OPEN, WRITTEN_OFF

STANDARD = "standard"
SMA_0, SMA_1, SMA_2 = "sma_0", "sma_1", "sma_2"
SUBSTANDARD = "substandard"
DOUBTFUL_1, DOUBTFUL_2, DOUBTFUL_3 = "doubtful_1", "doubtful_2", "doubtful_3"
LOSS = "loss"

PERFORMING = (STANDARD, SMA_0, SMA_1, SMA_2)
NON_PERFORMING = (SUBSTANDARD, DOUBTFUL_1, DOUBTFUL_2, DOUBTFUL_3, LOSS)
ASSET_CLASSES = PERFORMING + NON_PERFORMING
NPA = frozenset(NON_PERFORMING)
SEVERITY = {name: rank for rank, name in enumerate(ASSET_CLASSES)}

NO_RESOLUTION = "none"
REQUESTED, DECLINED, INELIGIBLE = "requested", "declined", "ineligible"
INVOKED, LAPSED = "invoked", "lapsed"
IMPLEMENTED, MONITORING, COMPLETED, FAILED = "implemented", "monitoring", "completed", "failed"
RESTRUCTURED = "restructured"
RESOLUTION_STATES = (
    NO_RESOLUTION,
    REQUESTED,
    DECLINED,
    INELIGIBLE,
    INVOKED,
    LAPSED,
    IMPLEMENTED,
    MONITORING,
    COMPLETED,
    FAILED,
    RESTRUCTURED,
)


def _machine(attribute: str, states: tuple[str, ...], moves: list[tuple[str, list[str], str]]) -> Machine:
    # One shared machine with no registered models: registering them costs time quadratic in their number.
    machine = Machine(
        model=None, states=list(states), initial=states[0], auto_transitions=False, model_attribute=attribute
    )
    for trigger, sources, destination in moves:
        machine.add_transition(trigger, [*sources], destination)
    return machine


def _except(states: tuple[str, ...], *left_out: str) -> list[str]:
    return [state for state in states if state not in left_out]


def easing_to(asset_class: str) -> str:
    return f"ease_to_{asset_class}"


# An NPA only gets worse, until it is upgraded to standard. Only an override or an exemption eases it.
ASSET_CLASS_MACHINE = _machine(
    "asset_class",
    ASSET_CLASSES,
    [
        (STANDARD, _except(ASSET_CLASSES, STANDARD), STANDARD),
        *((sma, _except(PERFORMING, sma), sma) for sma in PERFORMING[1:]),
        *((npa, list(ASSET_CLASSES[: SEVERITY[npa]]), npa) for npa in NON_PERFORMING),
        *(
            (easing_to(milder), [npa for npa in NON_PERFORMING if SEVERITY[npa] > SEVERITY[milder]], milder)
            for milder in ASSET_CLASSES[1:-1]
        ),
    ],
)

STATUS_MACHINE = _machine(
    "status",
    (OPEN, CLOSED, WRITTEN_OFF),
    [
        ("close", [OPEN, WRITTEN_OFF], CLOSED),
        ("write_off", [OPEN], WRITTEN_OFF),
        # More falls due on a repaid loan, or more is lent on one that was written off.
        ("reopen", [CLOSED, WRITTEN_OFF], OPEN),
    ],
)

STAGE_1, STAGE_2, STAGE_3 = "stage_1", "stage_2", "stage_3"
STAGE_NUMBERS = {STAGE_1: 1, STAGE_2: 2, STAGE_3: 3}

# ECL Directions, 77: there is no cure period, so any stage can follow any other.
STAGE_MACHINE = _machine(
    "stage",
    tuple(STAGE_NUMBERS),
    [(stage, _except(tuple(STAGE_NUMBERS), stage), stage) for stage in STAGE_NUMBERS],
)

PROPOSED = "proposed"
OVERRIDE_STATES = (PROPOSED, "approved", "in_force", "expired", "rejected", "ended", "replaced")
_STANDING = ["approved", "in_force"]

OVERRIDE_MACHINE = _machine(
    "state",
    OVERRIDE_STATES,
    [
        ("approve", [PROPOSED], "approved"),
        ("take_effect", ["approved"], "in_force"),
        ("stop", [PROPOSED], "rejected"),
        ("stop", _STANDING, "ended"),
        ("replace", _STANDING, "replaced"),
        ("expire", [PROPOSED, *_STANDING], "expired"),
    ],
)

RESOLUTION_MACHINE = _machine(
    "resolution",
    RESOLUTION_STATES,
    [
        ("request", _except(RESOLUTION_STATES, REQUESTED, INVOKED), REQUESTED),
        ("decline", [REQUESTED], DECLINED),
        ("invoke", _except(RESOLUTION_STATES, INVOKED), INVOKED),
        ("find_ineligible", _except(RESOLUTION_STATES, INVOKED), INELIGIBLE),
        ("lapse", [INVOKED], LAPSED),
        ("implement", [INVOKED], IMPLEMENTED),
        # Under a framework that needs no invocation.
        ("implement_directly", list(RESOLUTION_STATES), IMPLEMENTED),
        ("monitor", [IMPLEMENTED], MONITORING),
        ("complete", [MONITORING], COMPLETED),
        ("fail", [MONITORING], FAILED),
        ("restructure", list(RESOLUTION_STATES), RESTRUCTURED),
    ],
)


def allows(machine: Machine, trigger: str, state: str) -> bool:
    return state in machine.events[trigger].transitions
