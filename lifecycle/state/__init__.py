"""What a borrower remembers, and the records that the rules put out."""
