"""Stepping stored borrowers, and storing the results."""
