"""Filling in forms as a browser would, and a district that a flood has struck."""

import re
from html import unescape

from tests.handlers.web.visitors import main_of
from tests.support.story import Story, monthly

FLOOD = {"calamity": "Kosi flood", "occurred_on": "10/08/2026", "declared_on": "14 Aug 2026"}
FLOOD_CLOSED = "2026-08-20"


def form_of(page, button):
    """The address and the hidden fields of the form that has this button."""
    for action, inside in re.findall(
        r'<form[^>]*method="post" action="([^"]*)"(.*?)</form>', page.text, re.S
    ):
        if re.search(rf"<button[^>]*>{button}", inside):
            hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', inside)
            return unescape(action), {name: unescape(value) for name, value in hidden}
    raise AssertionError(f"no {button} in {page.text.partition('<main')[2][:3000]}")


def click(visitor, page, button, **typed):
    action, hidden = form_of(page, button)
    return visitor.post(action, data=hidden | typed)


def led_to(visitor, answer):
    assert answer.status_code == 303, text_of(answer)
    return visitor.get(answer.headers["location"])


def text_of(answer):
    """What a person reads, whatever the status."""
    return " ".join(
        unescape(re.sub(r"<[^>]*>", " ", answer.text.partition("<main")[2].partition("</main")[0])).split()
    )


def preview(maker, do, account="LATER", **typed):
    """Dated on the small book's open day, unless it says otherwise."""
    fields = {"on" if do == "plan" else "date": "16/12/2021", "reason": "As agreed", **typed}
    return maker.get("/act", params={"do": do, "account_id": account, "show": "effect", **fields})


def proposed(maker, page):
    """The address of the proposal that a preview becomes."""
    main_of(page)
    answer = click(maker, page, "Send for approval")
    assert answer.status_code == 303, text_of(answer)
    return answer.headers["location"].partition("&")[0]


def approved(checker, address):
    return led_to(checker, click(checker, checker.get(address), "Approve"))


def flooded(book):
    """In Supaul, F1 to F3 are in good standing, LISTED has no rate on record, and LATE is in arrears."""
    story = Story()
    terms = {"annual_rate": "12", "instalments": 24, "first_due": "2026-09-05"}
    supaul = {"district": "Supaul", "state": "Bihar", "branch": "Birpur"}

    def lend(name, borrower, **place):
        fields = {"borrower_id": borrower, "principal": 1_20_000, "terms": terms}
        story.event("account_opened", "2026-08-05", name, **fields, **place)

    lend("F1", "B1", **supaul)
    lend("F2", "B1", **supaul | {"district": "SUPAUL"})
    lend("F3", "B3", **supaul | {"branch": "Nirmali"})
    lend("DRY", "B4", district="Aurangabad", state="Bihar")
    lend("FAR", "B5", district="Aurangabad", state="Maharashtra")
    lend("MOVED", "B6", **supaul)
    story.event("account_changed", "2026-08-06", "MOVED", district="Patna")
    story.open("2026-08-05", monthly("2026-09-05", 12, 5_000, 500), "LISTED", borrower_id="B7", **supaul)
    story.open("2026-05-05", monthly("2026-06-05", 12, 5_000, 500), "LATE", borrower_id="B8", **supaul)
    assert not book.ingest(story.events).rejections
    book.day_end(FLOOD_CLOSED)
    return book
