"""What `rebuild` remakes or corrects."""
