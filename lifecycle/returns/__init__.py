"""Who is reported to RBI, and when."""
