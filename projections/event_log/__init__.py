"""The log of events, and the borrowers that they belong to."""
