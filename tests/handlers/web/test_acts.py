"""Forms show their effect, wait for a checker, and do once what was approved."""

import re

import pytest

from handlers.queries import people
from tests.handlers.web.desk import approved, click, form_of, led_to, preview, proposed, text_of
from tests.handlers.web.small_book import repayment
from tests.handlers.web.visitors import links, main_of, words
from tests.support import books

OPEN_DAY = "2021-12-16"
OVERRIDE = {"account_id": "LATER", "asset_class": "loss", "until": "31/3/2022", "reason": "The shop has shut"}


@pytest.fixture
def maker(small):
    return small.user("maker", "asha")


@pytest.fixture
def checker(small):
    return small.user("checker", "ravi")


def live(small, account):
    return next(iter([*small.book.accounts(live=True, account_id=account)]))


def valuation(maker, value="1.5 lakh", **more):
    return proposed(maker, preview(maker, "security_valued", "BAD", value=value, **more))


@pytest.mark.stores("sqlite", "postgresql")
def test_each_form_shows_what_its_approval_then_does(small, maker, checker):
    acts = [
        ("resolution_requested", "SLIPPING", {"framework": "rf2"}, "Decision Starts \u2013 15 Jan 2022"),
        ("resolution_declined", "SLIPPING", {"framework": "rf2"}, "Decision Stops 15 Jan 2022"),
        ("resolution_invoked", "SLIPPING", {"framework": "rf2"}, "Not eligible for rf2"),
        ("security_valued", "BAD", {"value": "₹3,00,000/-"}, "Value 3,00,000.00"),
        (
            "recovery_step",
            "BAD",
            {"process": "sarfaesi", "step": "demand_notice"},
            "Starts \u2013 14 Feb 2022",
        ),
        (
            "settlement_agreed",
            "BAD",
            {"payments": "31/12/21 1 lakh\n15 Jan 2022, 50,000"},
            "Starts \u2013 31 Dec 2021",
        ),
        ("fraud_reported", "SOON", {}, "SOON Standard Sub-standard 520.00 1,30,000.00"),
        ("written_off", "SISTER", {"amount": "30,000"}, "1,30,000.00 1,00,000.00"),
        ("reversal", "LATER", {"reverses": "E0036"}, "LATER Standard SMA-0"),
    ]
    for do, account, typed, expected in acts:
        before, shown = live(small, account), preview(maker, do, account, **typed)
        assert expected in words(shown), do
        address = proposed(maker, shown)
        assert live(small, account) == before
        assert "Approved by ravi" in words(approved(checker, address))
        promised = re.search(
            rf'Class and provision.*?>{account}</a>.*?Provision after">([\d,.]+)', main_of(shown), re.S
        )[1]
        assert live(small, account)["provision"] == promised.replace(",", ""), do
    small.book.day_end(OPEN_DAY)
    assert small.book.verify() == []


def test_a_request_for_a_borrower_reaches_all_its_accounts(small, maker, checker):
    (link,) = [each for each in links(maker.get("/borrower?id=B1")) if "resolution_requested" in each]
    shown = maker.get(f"{link}&show=effect&date=16-12-2021&framework=rf2&reason=By+letter")
    approved(checker, proposed(maker, shown))
    assert [live(small, name)["resolution"] for name in ("BAD", "SISTER")] == ["requested"] * 2


def test_a_plan_shows_its_schedule_cost_and_checks_and_is_implemented(small, maker, checker):
    shown = preview(maker, "plan", moratorium="6 months", old_rate="10%")
    for part in (
        "Outcome Implemented",
        "New last due 16 Jun 2023",
        "Extra cost",
        "eligible and in time under rf2",
        "The new schedule",
    ):
        assert part in words(shown)
    address = proposed(maker, shown)
    assert "Waits for a checker" in words(maker.get("/windows"))
    approved(checker, address)
    assert live(small, "LATER")["resolution"] == "implemented"
    assert "✓ Plan implemented" in words(maker.get("/windows"))


def test_a_plan_that_is_a_downgrade_goes_only_where_its_maker_accepts_that(small, maker, checker):
    terms = {"moratorium": "3", "old_rate": "10"}
    refused = click(maker, preview(maker, "plan", "SLIPPING", **terms), "Send for approval")
    assert (refused.status_code, "accepts the downgrade" in text_of(refused)) == (400, True)
    approved(checker, proposed(maker, preview(maker, "plan", "SLIPPING", accepts_downgrade="true", **terms)))
    assert live(small, "SLIPPING")["asset_class"] == "substandard"


def test_a_plan_is_refused_once_its_loan_has_changed(small, maker, checker):
    address = proposed(maker, preview(maker, "plan", moratorium="6", old_rate="10"))
    small.book.ingest([repayment(account="LATER") | {"type": "prepayment"}])
    refused = click(checker, checker.get(address), "Approve")
    assert (refused.status_code, "must draw it up again" in text_of(refused)) == (409, True)
    assert live(small, "LATER")["resolution"] == "invoked"


def test_a_lapse_is_closed_with_a_reason_and_stays_a_lapse(small, maker, checker):
    small.book.day_end("2021-12-21")
    assert "Close with a reason" in words(maker.get("/windows"))
    shown = preview(maker, "lapse_closed", "SOON", date="22/12/2021", reason="The borrower has withdrawn")
    assert "Alerts that it clears" in words(shown)
    approved(checker, proposed(maker, shown))
    small.book.day_end("2021-12-22")
    assert list(small.book.alerts(kind="implementation_lapsed")) == []
    assert live(small, "SOON")["resolution"] == "lapsed"
    assert "closed: The borrower has withdrawn" in words(maker.get("/account?id=SOON"))


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ("12,50,000.5", "12,50,000.50"),
        ("Rs. 2.5 lakh", "2,50,000.00"),
        ("2 cr", "2,00,00,000.00"),
        ("5L", "5,00,000.00"),
    ],
)
def test_amounts_are_taken_as_people_type_them_and_dates_day_first(unchanged, typed, stored):
    shown = words(preview(unchanged.user("maker"), "security_valued", value=typed, date="3/4/21"))
    assert (f"Value {stored}" in shown, "Date 3 Apr 2021" in shown) == (True, True)
    assert "It corrects the closed days from 2021-04-03" in shown


@pytest.mark.parametrize(
    ("do", "field", "typed", "others", "fault"),
    [
        ("security_valued", "value", "<b>lots", {}, "should be an amount"),
        ("security_valued", "value", "-5", {}, "with no sign"),
        ("security_valued", "date", "31/02/2021", {"value": "1"}, "not a date in the calendar"),
        ("security_valued", "date", "44000", {"value": "1"}, "should be a date"),
        ("security_valued", "date", "1/1/2098", {"value": "1"}, "has not come yet"),
        ("fraud_reported", "reason", "", {}, "is required"),
        ("settlement_agreed", "pay_by", "1/12/2021", {"amount": "5"}, "falls before the agreement"),
        ("settlement_agreed", "payments", "soon", {}, "line 1"),
        ("recovery_step", "until", "1/1/2022", {"step": "possession"}, "extends no clock"),
        ("plan", "old_rate", "", {}, "no interest rate for LATER; give it here"),
        ("plan", "instalments", "12", {"extend": "3"}, "cannot be given with extend"),
        ("plan", "funded_interest.months", "", {"funded_interest.holiday": "3"}, "is required"),
    ],
)
def test_a_form_keeps_what_was_typed_and_marks_the_field(unchanged, do, field, typed, others, fault):
    page = preview(unchanged.user("maker"), do, **{field: typed}, **others)
    (marked,) = re.findall(r'name="([\w.]+)"(?: required)? aria-invalid', main_of(page))
    assert (marked, fault in words(page)) == (field, True)
    assert typed.replace("<", "&lt;").replace(">", "&gt;") in main_of(page)
    assert "Send for approval" not in words(page)


def test_a_date_before_the_account_opened_is_pointed_out(unchanged):
    maker = unchanged.user("maker")
    pages = [preview(maker, "fraud_reported", date=day) for day in ("16/12/2012", "16/12/2021")]
    assert ["before the account opened" in words(page) for page in pages] == [True, False]


def test_the_checker_sees_the_reason_and_the_effect_as_of_now(small, maker, checker):
    address = proposed(maker, preview(maker, "written_off", "SLIPPING", reason="No <i>means</i> left"))
    old_tab = checker.get(address)
    small.book.ingest([repayment()])
    refused = click(checker, old_tab, "Approve")
    assert (refused.status_code, "Its effect has changed" in text_of(refused)) == (409, True)
    assert ("1,63,000.00" in words(old_tab), "1,52,000.00" in text_of(refused)) == (True, True)
    assert "No <i>means</i> left" in words(old_tab)
    assert "Approved" in words(led_to(checker, click(checker, refused, "Approve")))


def test_an_approval_is_of_the_version_that_was_read(small, maker, checker):
    address = valuation(maker)
    old_tab = checker.get(address)
    (amend,) = [link for link in links(maker.get(address)) if "amend" in link]
    form = maker.get(amend).headers["location"]
    assert "value=150000.00" in form
    assert proposed(maker, maker.get(form.replace("150000.00", "9000") + "&show=effect")) == address
    refused = click(checker, old_tab, "Approve")
    assert (refused.status_code, "is at version 2, not 1" in text_of(refused)) == (409, True)
    assert "Value 9,000.00" in text_of(refused)


def test_nobody_decides_their_own_and_only_its_maker_withdraws_it(small, checker):
    admin = small.user("admin")
    address = valuation(admin)
    action, fields = form_of(checker.get(address), "Approve")
    assert "someone else must check it" in text_of(admin.submit(action, **fields | {"csrf": admin.csrf()}))
    assert "Only admin" in text_of(checker.submit("/approval/withdraw", id="P000001"))
    assert "Withdrawn by admin" in words(led_to(admin, click(admin, admin.get(address), "Withdraw")))
    assert "Already withdrawn" in text_of(checker.post(action, data=fields))


def test_a_second_click_or_an_old_page_gives_one_action_and_its_result(small, maker, checker):
    shown = preview(maker, "written_off", "BAD", amount="1000")
    address = proposed(maker, shown)
    assert proposed(maker, shown) == proposed(maker, maker.get(shown.url)) == address
    action, fields = form_of(checker.get(address), "Approve")
    for once in (fields["once"], fields["once"], ""):
        assert "Approved by ravi" in words(
            led_to(checker, checker.post(action, data=fields | {"once": once}))
        )
    assert "Approved by ravi" in words(led_to(checker, checker.get(action)))
    assert "already on record" in words(maker.get(shown.url))
    actions = [row["action"] for row in books.ask(small.book, people.audit)]
    assert [actions.count(name) for name in ("proposal_made", "proposal_approved", "event_recorded")] == [
        1,
        1,
        1,
    ]


def test_an_ended_session_returns_to_the_form_as_it_was_filled_in(small, maker):
    action, fields = form_of(preview(maker, "security_valued", value="2.5 lakh"), "Send for approval")
    door = small.nobody().post(action, data=fields)
    back = door.next_request.url.params["next"]
    assert "Value 2,50,000.00" in words(maker.get(back))


def test_a_branch_acts_on_and_decides_only_its_own(small, maker):
    agra, pune = (small.user("checker", branches=(name,)) for name in ("Agra", "Pune"))
    address = valuation(small.user("maker", branches=("Pune",)))
    assert preview(small.user("maker", branches=("Agra",)), "fraud_reported", "BAD").status_code == 404
    assert (agra.get(address).status_code, "BAD" in words(agra.get("/approvals"))) == (404, False)
    action, fields = form_of(pune.get(address), "Approve")
    assert agra.post(action, data=fields | {"csrf": agra.csrf()}).status_code == 404
    assert "Approved" in words(approved(pune, address))


def test_an_override_waits_in_the_same_queue_with_its_effect(small, maker, checker):
    valuation(maker)
    for _ in range(2):
        assert maker.submit("/overrides/propose", **OVERRIDE).status_code == 303
    assert re.findall(r"Review (\w+)", words(checker.get("/approvals"))) == ["P000001", "OV000001"]
    assert "LATER Standard Loss 520.00 1,30,000.00" in words(checker.get("/approval?id=OV000001"))
    assert "Withdrawn by asha" in words(
        led_to(maker, click(maker, maker.get("/approval?id=OV000001"), "Withdraw"))
    )


def test_rejecting_from_an_old_tab_does_not_end_an_approved_override(small, maker, checker):
    maker.submit("/overrides/propose", **OVERRIDE)
    other = small.user("checker", "meena")
    old_tabs = [other.get("/overrides"), other.get("/approval?id=OV000001")]
    approved(checker, "/approval?id=OV000001")
    for tab in old_tabs:
        refused = click(other, tab, "Reject", reason="Too harsh")
        assert (refused.status_code, "Already approved" in text_of(refused)) == (409, True)
    assert live(small, "LATER")["asset_class"] == "loss"


def test_a_deadline_on_the_last_closed_day_is_missed(small, maker):
    small.book.day_end("2021-12-19")
    assert "Last day 20 Dec 2021 SOON" in words(maker.get("/windows?days=7"))
    small.book.day_end("2021-12-20")
    assert "Missed 20 Dec 2021 SOON" in words(maker.get("/windows"))
    assert "Missed" not in words(maker.get("/windows?days=7"))
