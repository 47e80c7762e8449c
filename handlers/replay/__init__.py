"""Verifying and rebuilding the book from its log."""
