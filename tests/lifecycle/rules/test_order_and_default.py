"""The order of one day's events, the one definition of default, and the shortcut through classification."""

import random

import pytest
from transitions import MachineError

from handlers import classify
from lifecycle.classification import asset_class
from lifecycle.state.machines import ASSET_CLASS_MACHINE, STATUS_MACHINE, allows, easing_to
from tests.model.random_books import RandomBook
from tests.support.story import Story


def reported(*reports):
    story = Story()
    story.open("2021-01-01", principal=1000, tracking="reported")
    for event_id, fields in reports:
        story.event("dpd_reported", "2021-06-01", event_id=event_id, **fields)
    return story


def test_a_sequence_orders_one_days_events_before_their_ids_do():
    story = reported(("T9", {"dpd": 40, "sequence": 9}), ("T10", {"dpd": 0, "sequence": 10}))
    story.expect("2021-06-01", dpd=0)
    assert story.alerts("2021-06-01") == {}


def test_an_event_with_no_sequence_comes_after_those_with_one():
    reported(("A", {"dpd": 40}), ("B", {"dpd": 0, "sequence": 5})).expect("2021-06-01", dpd=40)


def test_two_of_one_day_that_disagree_with_no_sequence_go_by_id_and_alert():
    story = reported(("T9", {"dpd": 40}), ("T10", {"dpd": 0}))
    story.expect("2021-06-01", dpd=40)
    assert "disagree on dpd. T9 stands" in story.alerts("2021-06-01")["order_in_doubt"]["message"]
    assert reported(("T9", {"dpd": 5}), ("T10", {"dpd": 5})).alerts("2021-06-01") == {}


@pytest.mark.parametrize(
    ("setting", "review_opens"),
    [
        ("sma_1_after_days = 15", "2021-03-03"),
        ("sma_1_after_days = 45", "2021-03-03"),
        ("revolving_default_after_days = 10", "2021-02-11"),
    ],
)
def test_a_limit_in_excess_is_reviewed_from_its_day_of_default(overlay, setting, review_opens):
    story = Story(overlay(f"[classification]\n{setting}"))
    story.profile("2021-01-01", kind="corporate", aggregate_exposure=30_000_000_000)
    story.open("2021-02-01", principal=2000, facility="cash_credit", limit=1000)
    (clock,) = story.deadlines(review_opens)[:1]
    assert (clock["process"], clock["started_on"]) == ("prudential", review_opens)


@pytest.mark.parametrize("seed", range(5))
def test_results_are_equal_with_the_shortcut_off(seed, monkeypatch):
    events = RandomBook(random.Random(seed), varied=0.5).events
    quick = classify(events, as_of="2022-06-30")
    monkeypatch.setattr(asset_class, "_is_in_order", lambda account: False)
    assert classify(events, as_of="2022-06-30") == quick


def test_an_npa_eases_only_by_its_own_trigger_and_a_closed_account_is_never_written_off():
    assert not allows(ASSET_CLASS_MACHINE, "sma_1", "loss")
    assert allows(ASSET_CLASS_MACHINE, easing_to("sma_1"), "loss")
    assert not allows(ASSET_CLASS_MACHINE, easing_to("sma_1"), "sma_2")
    with pytest.raises(MachineError):
        STATUS_MACHINE.events["write_off"].trigger(type("Account", (), {"status": "closed"})())
