"""What is filed with RBI and the bureaus."""
