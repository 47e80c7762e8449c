"""The lending rules. A borrower's history is a pure function of its events, the rulebook and the date."""

from lifecycle.rules.rulebook import Rulebook, load_rulebook

__all__ = ["Rulebook", "load_rulebook"]
