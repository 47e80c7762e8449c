"""Records that `rebuild` keeps, because the log cannot give them again."""
