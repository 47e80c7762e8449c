"""Every read and preview. Each takes a `View`."""
