"""What events do to an account."""
