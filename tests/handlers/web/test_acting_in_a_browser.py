"""Officers at work in Chromium: a flooded district, a list that changes as it is read, an ended session."""

import re

import pyotp
import pytest
from playwright.sync_api import expect

from handlers.access import Actor, users
from handlers.commands import overrides
from handlers.commands.users import AddUser
from handlers.queries import people
from handlers.web.request import SESSION_COOKIE, Site
from tests.handlers.web.desk import flooded
from tests.handlers.web.serving import served
from tests.handlers.web.test_browser import PASSWORD, PHONE, browser, open_tab, url  # noqa: F401
from tests.support import books

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture
def tab_of(open_tab):  # noqa: F811
    def signed_in(book, address, name, role, **options):
        books.run(book, AddUser(name, role, None))
        tab = open_tab(address, **options)
        session = users.start_session(book._store, Actor(name, role))
        tab.context.add_cookies([{"name": SESSION_COOKIE, "value": session, "url": address}])
        return tab

    return signed_in


def approve_the_next(checker):
    checker.get_by_role("link", name="Approvals").click()
    checker.get_by_role("link", name="Review").click()
    checker.get_by_role("button", name="Approve").dblclick()


def test_a_flooded_district_goes_from_the_declaration_to_plans_through_two_users(book, tab_of):
    with served(Site(flooded(book)._store)) as address:
        maker = tab_of(book, address, "asha", "maker")
        checker = tab_of(book, address, "ravi", "checker", viewport=PHONE)
        maker.goto("/")
        maker.get_by_role("link", name="Calamity").click()
        maker.get_by_label("Supaul, Bihar").check()
        maker.get_by_label("Name of the calamity").fill("Kosi flood")
        maker.get_by_label("It occurred on").fill("10/8/26")
        maker.get_by_label("It was declared on").fill("14th August 2026")
        maker.get_by_label("Or upload a list").set_input_files(
            {"name": "more.csv", "mimeType": "text/csv", "buffer": b"DRY\n"}
        )
        maker.get_by_role("button", name="Upload", exact=True).click()
        maker.get_by_label("Moratorium").fill("six")
        maker.get_by_label("Reason").fill("The state has declared it")
        maker.get_by_role("button", name="See who is eligible").click()
        expect(maker.get_by_label("Moratorium")).to_have_attribute("aria-invalid", "true")
        maker.get_by_label("Moratorium").fill("6")
        maker.keyboard.press("Enter")
        expect(maker.get_by_role("row").filter(has_text="LATE")).to_contain_text("67 days past due")
        maker.get_by_role("button", name="Send for approval").dblclick()
        expect(maker.locator("#decision")).to_contain_text("another user must decide")

        checker.goto("/")
        approve_the_next(checker)
        done = "5 invoked, 4 with a plan, 1 left without one, 1 not eligible"
        expect(checker.locator("main")).to_contain_text(done)
        checker.reload()
        checker.go_back()
        expect(checker.locator("main")).to_contain_text(done)

        book.day_end("2026-08-21")  # as the feed does each night
        maker.get_by_role("navigation", name="Pages").get_by_role("link", name="Windows").click()
        expect(maker.locator("#calamities")).to_contain_text(
            re.compile(r"Kosi flood\s*calamity-2026\s*5\s*4\s*1")
        )
        maker.get_by_role("row").filter(has_text="LISTED").get_by_role("link", name="Draw up a plan").click()
        maker.get_by_label("Moratorium").fill("6")
        maker.get_by_label("Reason").fill("As for the rest")
        maker.get_by_role("button", name="Show the effect").click()
        maker.get_by_label("Old rate").fill("11.5%")
        maker.keyboard.press("Enter")
        maker.get_by_role("button", name="Send for approval").click()
        expect(maker.locator("#decision")).to_be_visible()
        approve_the_next(checker)
        expect(checker.locator("main")).to_contain_text("Approved by ravi")
        maker.goto("/windows")
        expect(maker.locator("#calamities")).to_contain_text("Nothing is left")
        for tab in (maker, checker):
            tab.close()
    relieved = {
        row["account_id"]: row["asset_class"] for row in book.accounts(live=True) if row["resolution"]
    }
    assert relieved == dict.fromkeys(["DRY", "F1", "F2", "F3", "LISTED"], "standard")


def test_a_refresh_neither_changes_what_a_button_does_nor_clears_a_selection(small, url, tab_of):  # noqa: F811
    def propose(account):
        books.run(small.book, overrides.Propose(account, "loss", "2022-03-31", "Shut", "asha"))

    propose("LATER")
    tab = tab_of(small.book, url, "ravi", "checker")
    tab.clock.install()
    tab.goto("/overrides")
    button = tab.get_by_role("button", name="Approve").first.bounding_box()
    books.run(small.book, overrides.Withdraw("OV000001", "asha"))
    propose("SOON")
    tab.clock.fast_forward(3000)
    expect(tab.locator("#connection")).to_contain_text("The book has changed")
    assert tab.get_by_role("button", name="Approve").first.bounding_box() == button
    expect(tab.locator("#proposed")).to_contain_text("LATER")

    tab.get_by_role("link", name="Show the changes").click()
    tab.locator("#proposed").get_by_text("Shut").select_text()
    propose("SLIPPING")
    tab.clock.fast_forward(3000)
    expect(tab.locator("#connection")).to_contain_text("The book has changed")
    assert tab.evaluate("getSelection().toString().trim()") == "Shut"
    tab.get_by_role("button", name="Approve").click()
    expect(tab.locator("#decided")).to_contain_text("SOON")
    assert [row["state"] for row in books.ask(small.book, people.overrides)] == [
        "rejected",
        "approved",
        "proposed",
    ]


def test_an_ended_session_returns_to_the_form_with_what_was_typed(small, url, open_tab):  # noqa: F811
    totp = pyotp.parse_uri(books.run(small.book, AddUser("asha", "maker", PASSWORD)))
    tab = open_tab(url)
    tab.clock.install()
    session = users.start_session(small.book._store, Actor("asha", "maker"))
    tab.context.add_cookies([{"name": SESSION_COOKIE, "value": session, "url": url}])
    tab.goto("/alerts?kind=npa_near")
    tab.clock.pause_at("2100-01-01")
    note = tab.get_by_role("row").filter(has_text="SLIPPING").get_by_placeholder("Note")
    note.fill("Promised Friday")
    tab.context.clear_cookies()
    note.press("Enter")
    for label, text in (("Name", "asha"), ("Password", PASSWORD), ("Code", totp.now())):
        tab.get_by_label(label).fill(text)
    tab.keyboard.press("Enter")
    expect(note).to_have_value("Promised Friday")
    expect(tab.locator("main")).to_contain_text("this was not sent")
