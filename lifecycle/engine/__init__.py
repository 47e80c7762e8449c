"""The order of a day: the one step function."""
