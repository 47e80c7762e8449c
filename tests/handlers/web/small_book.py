"""A book small enough to work out by hand, closed on 15 December 2021."""

from tests.support.story import Story, monthly

CLOSED = "2021-12-15"
MARKUP = '=1+1<script>alert("x")</script>'
ODD_ID = "HL/2021 #7?&é"


def fill(book):
    story = Story()
    dues = monthly("2021-01-31", 24, 10_000, 1_000)
    where = {"branch": "Pune", "product": "Shop loan"}
    # NPA on 29 June through the due of 31 March, taking the borrower's other account with it.
    story.open("2021-01-01", dues, "BAD", name="Kesar Stores", **where)
    story.pay_on_time(dues[:2], "BAD")
    story.open("2021-01-01", dues, "SISTER", name="Kesar Stores", **where)
    story.pay_on_time(dues[:11], "SISTER")
    # Turns NPA on 29 December through the due of 30 September.
    story.open("2021-01-01", dues, "SLIPPING", borrower_id="B2", name="Tulsi Looms", branch="Agra")
    story.pay_on_time(dues[:8], "SLIPPING")
    # Windows that end on 20 and 29 December.
    for account, borrower, invoked in (("LATER", "B3", "2021-09-30"), ("SOON", "B4", "2021-09-21")):
        story.open("2021-01-01", dues, account, borrower_id=borrower, branch="Agra")
        story.pay_on_time(dues[:11], account)
        story.event("resolution_invoked", invoked, account, framework="rf2")
    plan = monthly("2022-01-31", 20, 7_500, 500)
    story.event("plan_implemented", "2021-12-10", "SOON", schedule=plan, documented=False)
    story.open("2021-01-01", dues, ODD_ID, borrower_id=MARKUP, name=MARKUP, branch=MARKUP, product=MARKUP)
    story.pay_on_time(dues[:10], ODD_ID)
    assert not book.ingest(story.events).rejections
    book.day_end(CLOSED)
    return book


def repayment(event_id="PAY", account="SLIPPING", amount="11000.00", day=CLOSED):
    return {"event_id": event_id, "type": "repayment", "date": day, "account_id": account, "amount": amount}
