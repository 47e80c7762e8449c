"""Writes docs/rules/state-machines.md from the machines themselves: python -m tests.support.diagrams"""

from pathlib import Path

from lifecycle.state.machines import (
    ASSET_CLASS_MACHINE,
    OVERRIDE_MACHINE,
    RESOLUTION_MACHINE,
    STAGE_MACHINE,
    STATUS_MACHINE,
    easing_to,
)

PAGE = Path(__file__).parents[2] / "docs/rules/state-machines.md"


def moves(machine):
    """The states from which each trigger leads to each state."""
    found = {}
    for trigger, event in machine.events.items():
        for source, transitions in event.transitions.items():
            for transition in transitions:
                found.setdefault((trigger, transition.dest), []).append(source)
    return found


def section(title, machine):
    states = list(machine.states)
    lines, table = [f"[*] --> {states[0]}"], []
    for (trigger, destination), sources in moves(machine).items():
        label = "" if trigger == destination else f": {trigger}"
        # Drawing a move that is open from nearly every state would hide the others.
        widely_open = len(sources) > max(4, len(states) / 2)
        if trigger == easing_to(destination):
            table.append(
                f"| `{destination}` | any worse NPA class, under an override or an exemption alone |"
            )
            continue
        lines += [f"{source} --> {destination}{label}" for source in (["any"] if widely_open else sources)]
        others = [state for state in states if state not in sources]
        allowed = (
            ", ".join(sources) if not widely_open else "any" + (f" but {', '.join(others)}" * bool(others))
        )
        table.append(f"| `{destination}` | {allowed} |")
    if any(line.startswith("any ") for line in lines):
        lines.insert(0, 'state "most states (see the table)" as any')
    diagram = "\n    ".join(["stateDiagram-v2", *lines])
    return f"## {title}\n\n```mermaid\n{diagram}\n```\n\n| To | From |\n|---|---|\n" + "\n".join(table) + "\n"


def page():
    return "\n".join(
        [
            "# The state machines\n",
            "Every change of state passes through one of these, built on `transitions`. "
            "The [rules](rules.md) and\n"
            "[resolution](resolution.md) pages say when each move is made. This page is generated from\n"
            "`lifecycle/state/machines.py` by `python -m tests.support.diagrams`.\n",
            section("Asset class", ASSET_CLASS_MACHINE),
            section("Stage", STAGE_MACHINE),
            section("Resolution", RESOLUTION_MACHINE),
            section("Account status", STATUS_MACHINE),
            section("Override", OVERRIDE_MACHINE),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page())
