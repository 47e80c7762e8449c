"""What to hold against an account."""
