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


def download(user, page, name):
    return user.get(next(link for link in links(page) if link.endswith(name))).content


def test_nothing_is_stored_until_the_preview_is_accepted_and_then_once(site):
    admin = site.user("admin")
    preview = admin.submit("/upload", files={"file": ("tape.csv", TAPE)})
    assert "Nothing is stored yet" in words(preview)
    assert "8 of 100 accounts are classified differently" in words(preview)
    assert site.book.closed_through is None
    done = admin.submit("/upload/import", **hidden(preview))
    assert (site.book.closed_through, len(list(site.book.accounts()))) == ("2025-03-31", 100)
    workbook = openpyxl.load_workbook(io.BytesIO(download(admin, done, "differences.xlsx")))
    assert workbook["Differences"].max_row == 11
    assert admin.submit("/upload/import", **hidden(preview)).status_code == 409
    assert "tape.csv" in words(admin.get("/audit"))


def test_a_mapping_is_mended_on_the_page_and_only_the_last_preview_can_be_imported(site):
    admin, saved = site.user("admin"), b"Ref,Group,POS,DPD\n<b>1,G1,100,0\n2,G1,x,0\n"
    refused = admin.submit("/upload", files={"file": ("../<i>.csv", saved)})
    assert refused.status_code == 400 and "has no column for account_id" in unescape(refused.text)
    told = {"key": hidden(refused)["key"], "map": "Ref=account_id", "day": "2021-06-30"}
    first = admin.submit("/upload/preview", **told)
    assert "<b>" not in first.text and "<i>" not in first.text and 'name="column::Group"' in first.text
    assert b"Line 3: POS" in download(admin, first, "rejected.csv")
    second = admin.submit(
        "/upload/import", **told, **{"column::Group": "borrower_id", "column:dpd:DPD": "dpd"}
    )
    assert "Nothing is stored yet" in words(second)
    assert admin.submit("/upload/import", **hidden(first)).status_code == 409
    admin.submit("/upload/import", **hidden(second))
    assert [(row["account_id"], row["borrower_id"]) for row in site.book.accounts()] == [("<b>1", "G1")]


def test_an_upload_is_its_senders_alone_and_a_feed_sees_none_of_the_books_figures(site):
    feed = site.user("feed")
    preview = feed.submit("/upload", files={"file": ("tape.csv", TAPE)})
    assert "classified differently" not in words(preview)
    assert site.user("admin").submit("/upload/import", **hidden(preview)).status_code == 404
    (path,) = uploads.find("feed", hidden(preview)["key"]).paths
    feed.submit("/upload/discard", **hidden(preview))
    assert not path.exists()
    assert feed.submit("/upload/import", **hidden(preview)).status_code == 404
