"""The guard on every shortcut through the rules, so that a field added later takes the full path."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from msgspec import NODEFAULT, Struct, structs

from lifecycle.state.resolution import AccountRelief


def has_only_defaults(kind: type[Struct], allowed_for: str) -> Callable[[Any], bool]:
    """A test that every field has its default, apart from those that the shortcut allows for."""
    others = [each for each in structs.fields(kind) if each.name not in allowed_for.split()]
    defaults = tuple(
        each.default if each.default_factory is NODEFAULT else each.default_factory() for each in others
    )
    read = attrgetter(*(each.name for each in others))
    return lambda state: bool(read(state) == defaults)


# Past spells of lateness matter only when a resolution is asked for.
only_remembers_lateness = has_only_defaults(AccountRelief, "late_spells")
