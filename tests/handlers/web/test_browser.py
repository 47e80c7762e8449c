"""The dashboard in Chromium, against the real server."""

import csv
import os
import re
import shutil

import pyotp
import pytest
from playwright.sync_api import expect, sync_playwright

from handlers.commands.users import AddUser
from handlers.web.app import all_routes
from handlers.web.demo import demo_site
from handlers.web.request import Site
from tests.handlers.web.serving import served
from tests.handlers.web.small_book import repayment
from tests.support import books

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=20_000)

PASSWORD = "a long enough phrase"
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "Install Chromium: apt-get install chromium"
        )
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as launched:
        yield launched


@pytest.fixture
def open_tab(browser):
    """A console error, or a request to any other site, fails the test."""
    faults, contexts = [], []

    def new(url, **options):
        contexts.append(browser.new_context(base_url=url, **options))
        tab = contexts[-1].new_page()
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        return tab

    yield new
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def url(small):
    with served(Site(small.book._store)) as address:
        yield address


@pytest.fixture
def sign_in(small, url, open_tab):
    def signed_in(name, role, path="/"):
        totp = pyotp.parse_uri(books.run(small.book, AddUser(name, role, PASSWORD)))
        tab = open_tab(url)
        tab.goto(path)
        tab.get_by_label("Name").fill(name)
        tab.get_by_label("Password").fill(PASSWORD)
        tab.get_by_label("Code").fill(totp.now())
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("button", name="Sign out")).to_be_visible()
        return tab

    return signed_in


def test_from_a_total_to_an_accounts_explanation_at_a_past_date(sign_in):
    tab = sign_in("asha", "viewer")
    tab.get_by_label("As of").fill("2021-06-29")
    tab.get_by_role("button", name="Show").click()
    tab.get_by_role("link", name=re.compile("^Gross NPA ₹4.10")).click()
    tab.get_by_role("link", name="SISTER").click()
    expect(tab.locator("#why")).to_contain_text("25% of ₹1,90,000.00")
    tab.locator("#why").get_by_role("link", name="BAD").click()
    expect(tab.locator("#explanation")).to_contain_text("due on 2021-03-31 was overdue for more than 90 days")
    assert "as_of=2021-06-29" in tab.url


def test_an_alert_is_acknowledged_with_a_note(sign_in):
    tab = sign_in("asha", "maker", "/alerts?kind=npa_near")
    row = tab.get_by_role("row").filter(has_text="SLIPPING")
    row.get_by_placeholder("Note").fill("Promised <b>Friday</b>")
    row.get_by_role("button", name="Acknowledge").click()
    expect(row).to_contain_text(re.compile(r"Promised <b>Friday</b>\s*asha"))
    assert "kind=npa_near" in tab.url


def test_an_override_passes_through_two_users(sign_in, small):
    maker = sign_in("asha", "maker", "/account?id=LATER")
    maker.get_by_role("link", name="Propose an override").click()
    maker.get_by_role("combobox", name="Class").select_option("Sub-standard")
    maker.get_by_label("Until").fill("2022-03-31")
    maker.get_by_label("Reason").fill("The shop has shut")
    maker.get_by_role("button", name="Propose").click()
    expect(maker.locator("#proposed")).to_contain_text("another user must decide")
    checker = sign_in("ravi", "checker", "/overrides")
    checker.get_by_role("button", name="Approve").click()
    expect(checker.locator("#decided")).to_contain_text(re.compile(r"asha\s*ravi\s*The shop has shut"))
    small.book.day_end("2021-12-16")
    checker.locator("#decided").get_by_role("link", name="LATER").click()
    expect(checker.get_by_role("heading", level=1)).to_contain_text("Sub-standard")


def test_a_report_is_downloaded(sign_in, small):
    tab = sign_in("asha", "viewer", "/reports")
    tab.get_by_role("link", name="Movement of provisions", exact=True).click()
    tab.get_by_label("Period from").fill("2021-07-01")
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download CSV").click()
    assert download.value.suggested_filename == "provisions-2021-12-15.csv"
    with download.value.path().open(encoding="utf-8-sig") as file:
        assert list(csv.DictReader(file)) == list(small.book.report("provisions", since="2021-07-01"))


def test_figures_refresh_as_events_arrive_but_never_over_typing(sign_in, small):
    tab = sign_in("asha", "maker")
    small.book.day_end("2021-12-29")
    expect(tab.get_by_role("link", name=re.compile("^Gross NPA ₹5.10"))).to_be_visible()
    expect(tab.get_by_label("As of")).to_have_value("2021-12-29")
    tab.goto("/overrides")
    tab.get_by_label("Reason").fill("Half a thought")
    small.book.ingest([repayment()])
    expect(tab.locator("#connection")).to_contain_text("The book has changed")
    expect(tab.get_by_label("Reason")).to_have_value("Half a thought")


def test_the_keyboard_alone_reaches_an_account(sign_in):
    tab = sign_in("asha", "viewer")
    tab.wait_for_load_state()
    tab.keyboard.press("/")
    tab.keyboard.type("tulsi\n")
    tab.wait_for_url("**/search?q=tulsi")
    for key in ("Tab", "Enter", "Tab", "Tab", "Enter"):  # skip the menu, then the table and its first link
        tab.keyboard.press(key)
    expect(tab.get_by_role("heading", level=1)).to_contain_text("SLIPPING")


def test_every_page_fits_a_phone(sample, open_tab):
    site, (link, _) = demo_site(sample.book._store, "")
    row = next(sample.book.accounts(asset_class="npa"))
    records = [f"/account?id={row['account_id']}", f"/borrower?id={row['borrower_id']}", "/reports/npa"]
    with served(site) as url:
        tab = open_tab(url, viewport=PHONE)
        tab.goto(link)
        for path in [route.path for route in all_routes() if route.menu] + records:
            tab.goto(path)
            assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path
        tab.goto("/")
        for size in (PHONE, {"width": 1280, "height": 650}):
            tab.set_viewport_size(size)
            table = tab.locator(".card", has_text="The book by class").locator(".scroll")
            assert table.evaluate("table => table.scrollWidth - table.clientWidth") == 0, size
        assert tab.locator(".side").evaluate("menu => menu.scrollHeight - menu.clientHeight") == 0
        tab.close()
