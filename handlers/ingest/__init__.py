"""Admitting events to the log."""
