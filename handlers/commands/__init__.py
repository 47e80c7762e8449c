"""Every change. Each is a `Command`, run by `execute`."""
