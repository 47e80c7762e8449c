TERMS = {"annual_rate": 12, "instalments": 12, "first_due": "2025-02-05"}
INSTALMENT = "10661.85"


def lend(story, account="A", day="2025-01-05", principal=120000, **terms):
    """1,20,000 at 12% for a year. The first due is 9,461.85 of principal and 1,200.00 of interest."""
    story.event("account_opened", day, account, borrower_id="B1", principal=principal, terms=TERMS | terms)
