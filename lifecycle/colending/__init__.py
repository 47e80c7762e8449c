"""Loans shared with another lender, and loans bought from one."""
