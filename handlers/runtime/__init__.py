"""The clock, logs, progress and output files."""
