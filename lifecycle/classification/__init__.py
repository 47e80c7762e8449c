"""SMA and NPA."""
