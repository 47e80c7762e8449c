"""How long work reports its progress."""

from collections.abc import Callable

# What is being done, how much is done, and how much there is, where that is known.
Progress = Callable[[str, int, int | None], None]


def unwatched(task: str, done: int, total: int | None) -> None:
    """Nobody is watching."""
