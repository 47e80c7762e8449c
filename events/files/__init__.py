"""Lenders' files: opening them, and reading their tables."""
