"""The dashboard's upload: a preview first, and then exactly what it showed."""

import io
import re
from html import unescape

import openpyxl
import pytest

from handlers import Book
from handlers.web import uploads
from tests.conftest import ROOT
from tests.handlers.web.visitors import Visitors, links, words

TAPE = (ROOT / "examples" / "tape.csv").read_bytes()


@pytest.fixture
def site(run):
    with Book("loanlife.db") as book:
        yield Visitors(book)


def hidden(page):
    return dict(re.findall(r'name="(key|previewed)" value="([^"]*)"', page.text))


def sent(user, path, **fields):
    """The page that the browser ends on."""
    answer = user.submit(path, **fields)
    return user.get(answer.headers["location"]) if answer.status_code == 303 else answer


def as_shown(page, **changes):
    """The form's fields as the page has them."""
    fields = hidden(page) | {"map": ""}
    for name, options in re.findall(r'<select name="([^"]*)"(.*?)</select>', page.text, re.DOTALL):
        chosen = re.search(r'<option(?: value="([^"]*)")? selected>([^<]*)', options)
        fields[unescape(name)] = (chosen[1] or chosen[2]) if chosen else ""
    assert changes.keys() - {"day"} <= fields.keys(), list(fields)
    return fields | changes


def download(user, page, name):
    return user.get(next(link for link in links(page) if link.endswith(name))).content


def test_nothing_is_stored_until_the_preview_is_accepted_and_then_once(site):
    admin = site.user("admin")
    preview = sent(admin, "/upload", files={"file": ("tape.csv", TAPE)})
    assert "Nothing is stored yet" in words(preview)
    assert "8 of 100 accounts are classified differently" in words(preview)
    assert site.book.closed_through is None
    done = sent(admin, "/upload/import", **hidden(preview))
    assert (site.book.closed_through, len(list(site.book.accounts()))) == ("2025-03-31", 100)
    workbook = openpyxl.load_workbook(io.BytesIO(download(admin, done, "differences.xlsx")))
    assert workbook["Differences"].max_row == 11
    assert "tape.csv" in words(admin.get("/audit"))


def test_a_mapping_is_mended_on_the_page_and_only_the_last_preview_can_be_imported(site):
    admin, saved = site.user("admin"), b"Ref,Group,POS,DPD\n<b>1,G1,100,0\n2,G1,x,0\n"
    refused = sent(admin, "/upload", files={"file": ("../<i>.csv", saved)})
    assert refused.status_code == 400 and "has no column for account_id" in unescape(refused.text)
    told = {"key": hidden(refused)["key"], "map": "Ref=account_id", "day": "2021-06-30"}
    first = sent(admin, "/upload/preview", **told)
    assert "<b>" not in first.text and "<i>" not in first.text and 'name="column::Group"' in first.text
    assert b"Line 3: POS" in download(admin, first, "rejected.csv")
    second = sent(
        admin, "/upload/import", **told, **{"column::Group": "borrower_id", "column:dpd:DPD": "dpd"}
    )
    assert "Nothing is stored yet" in words(second)
    assert "read another way than on that page" in words(sent(admin, "/upload/import", **hidden(first)))
    admin.submit("/upload/import", **hidden(second))
    assert [(row["account_id"], row["borrower_id"]) for row in site.book.accounts()] == [("<b>1", "G1")]


def test_an_upload_is_its_senders_alone_and_a_feed_sees_none_of_the_books_figures(site):
    feed = site.user("feed")
    preview = sent(feed, "/upload", files={"file": ("tape.csv", TAPE)})
    assert "classified differently" not in words(preview)
    assert sent(site.user("admin"), "/upload/import", **hidden(preview)).status_code == 404
    (path,) = uploads.find("feed", hidden(preview)["key"]).paths
    feed.submit("/upload/discard", **hidden(preview))
    assert not path.exists()
    assert feed.submit("/upload/import", **hidden(preview)).status_code == 303
    assert site.book.closed_through is None


def test_a_second_click_a_reload_and_an_old_page_all_end_on_the_one_result(site):
    admin = site.user("admin")
    preview = sent(admin, "/upload", files={"file": ("t.csv", b"As on 2021-06-30\nLoan No,POS,DPD\nA,5,0\n")})
    done = sent(admin, "/upload/import", **hidden(preview))
    assert "The rows are in the book" in words(done)
    assert words(sent(admin, "/upload/import", **hidden(preview))) == words(done)
    assert words(admin.get(str(preview.url))) == words(done)
    for path in ("/upload/discard", "/upload/preview"):
        assert "nothing was changed or discarded" in words(sent(admin, path, **hidden(preview)))
    assert len(list(site.book.accounts())) == 1


def test_a_file_with_every_row_rejected_says_that_no_row_was_stored(site):
    admin = site.user("admin")
    preview = sent(admin, "/upload", files={"file": ("t.csv", b"As on 2021-06-30\nLoan No,POS,DPD\nA,x,0\n")})
    done = sent(admin, "/upload/import", **hidden(preview))
    assert "No row was stored" in words(done) and 'class="notice good"' not in done.text


def test_unknown_headings_a_column_left_out_and_the_wrong_kind_are_all_mended_by_drop_downs(site):
    admin = site.user("admin")
    page = sent(
        admin, "/upload", files={"file": ("t.csv", b"Folio,Owed,Age,Stand\nA,5,40,Live\nB,7,0,Closed\n")}
    )
    assert page.status_code == 400 and "give --map" not in page.text.lower()
    told = {"column::Folio": "account_id", "column::Owed": "outstanding", "day": "2021-06-30"}
    page = sent(admin, "/upload/preview", **as_shown(page, **{"kind:tape:t.csv": "schedule"}))
    page = sent(admin, "/upload/preview", **as_shown(page, **{"kind:schedule:t.csv": "tape"}))
    page = sent(admin, "/upload/preview", **as_shown(page, **told))
    assert "has no column for dpd" in page.text and "Name it with" not in page.text
    page = sent(admin, "/upload/preview", **as_shown(page, **{"column::Age": "dpd", "day": told["day"]}))
    assert "looks like a loan's status" in unescape(page.text)
    page = sent(
        admin, "/upload/preview", **as_shown(page, **{"column:?:Stand": "status", "day": told["day"]})
    )
    sent(admin, "/upload/import", **as_shown(page, day=told["day"]))
    assert [(row["dpd"], row["status"]) for row in site.book.accounts()] == [(40, "open"), (0, "closed")]


def test_a_saved_unit_is_shown_as_saved(site, run):
    run("import", run.write("t.csv", "As on 2021-06-29", "Loan No,POS,DPD", "A,5,0"), "--unit", "lakh")
    later = b"As on 2021-06-30\nLoan No,POS,DPD\nA,5000,0\n"
    shown = words(sent(site.user("admin"), "/upload", files={"file": ("t.csv", later)}))
    assert "As saved: lakh" in shown and "as saved in the mapping 'tape-1'" in shown


def test_the_page_asks_about_a_credit_whose_words_it_does_not_know(site, run):
    run("import", run.write("l.csv", "Loan No,Disbursement Date,Loan Amount", "A,2021-01-15,900"))
    admin, rows = site.user("admin"), b"Loan No,Date,Narration,Credit\nA,2021-02-15,XQ 12 leg,50\n"
    page = sent(admin, "/upload", files={"file": ("s.csv", rows)})
    assert "'xq leg' (1 row, ₹50.00)" in words(page)
    page = sent(admin, "/upload/import", **as_shown(page, **{"word::Cr: xq leg": "skip"}))
    assert "1 by --word" in words(page) and "What are these credits" not in words(page)
