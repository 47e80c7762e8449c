"""Closing days."""
