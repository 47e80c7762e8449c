from concurrent.futures import ThreadPoolExecutor

import pytest
from structlog.testing import capture_logs

from handlers import Book
from handlers.delivery import deliver_due, delivery_health, route_checks, sending, try_routes
from tests.handlers.delivery.conftest import loan
from tests.support.story import days_after

pytestmark = pytest.mark.stores("sqlite", "postgresql")


@pytest.fixture
def slipping(book, time):
    """One loan, six days from NPA."""
    book.ingest([loan()])
    book.day_end("2024-03-25")
    return book


def accounts(messages):
    return sorted(alert["account_id"] for message in messages for alert in message["alerts"])


def test_with_no_routes_nothing_is_sent_or_kept(slipping):
    assert deliver_due(slipping._store) == 0
    assert delivery_health(slipping._store) == []


def test_each_escalation_is_sent_once_even_across_a_rebuild(book, hook, routes, time):
    routes(risk=hook.route | {"kinds": ["npa_near"]})
    book.ingest([loan()])
    seen = {}
    for offset in range(35):
        day = days_after("2024-02-27", offset)
        book.day_end(day)
        time.set(f"{day}T23:00")
        deliver_due(book._store)
        for row in book.alerts(kind="npa_near"):
            seen.setdefault(row["severity"], row)
        if offset == 28:
            book.rebuild()
            assert deliver_due(book._store) == 0
    assert len(seen) > 1
    expected = [[row | {"level": level}] for level, row in enumerate(seen.values(), 1)]
    assert [message["alerts"] for message in hook.accepted] == expected


def test_several_senders_at_once_send_each_alert_once(book, location, hook, routes, time):
    routes(risk=hook.route, daily=hook.route | {"digest_at": "05:00"})
    book.ingest([loan(f"L{number:03}") for number in range(120)])
    book.day_end("2024-03-25")
    books = [Book(location) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(deliver_due, (each._store for each in books))) == 5 + 1
    for each in books:
        each.close()
    assert accounts(m for m in hook.accepted if m["route"] == "risk") == [f"L{n:03}" for n in range(120)]


def test_a_route_gets_only_its_kinds_severities_and_branches(book, hook, routes, time):
    routes(
        north=hook.route | {"branches": ["North"]},
        urgent=hook.route | {"min_severity": "critical"},
        windows=hook.route | {"kinds": ["implementation_due"]},
    )
    book.ingest([loan("N", branch="North"), loan("S", "2023-12-27", branch="South")])
    book.day_end("2024-03-25")
    deliver_due(book._store)
    assert {m["route"]: accounts([m]) for m in hook.accepted} == {"north": ["N"], "urgent": ["S"]}


def test_loading_years_of_history_sends_one_summary_and_no_old_alert(book, hook, routes, time):
    routes(risk=hook.route)
    book.ingest([loan(f"L{n}", days_after("2019-02-01", 9 * n)) for n in range(100)])
    for month in range(1, 25):
        book.day_end(days_after("2019-03-20", 30 * month))
        deliver_due(book._store)
    assert [message["type"] for message in hook.accepted] == ["backlog"]


def test_an_old_alert_that_a_late_event_opens_is_told_in_the_summary_once(slipping, hook, routes, time):
    routes(risk=hook.route | {"max_age_days": 2})
    slipping.ingest([loan("late", "2024-01-06")])
    deliver_due(slipping._store)
    assert {m["type"]: accounts([m]) for m in hook.accepted} == {"alerts": ["L1"], "backlog": ["late"]}
    time.wait(minutes=24 * 60)
    assert deliver_due(slipping._store) == 0


def test_the_digest_goes_once_a_day_at_its_time_in_the_lenders_zone(slipping, hook, routes, time):
    routes(daily=hook.route | {"digest_at": "08:30"})
    sent = []
    for moment in ("26T08:29", "26T08:30", "26T23:59", "27T00:01", "27T11:00"):
        time.set(f"2024-03-{moment}")
        sent.append(deliver_due(slipping._store))
    assert sent == [0, 1, 0, 0, 1]
    (alert,) = slipping.alerts()
    assert hook.accepted[0]["counts"] == [{"severity": alert["severity"], "kind": "npa_near", "alerts": 1}]


def test_a_failure_shows_in_health_and_is_retried_after_a_restart(slipping, location, hook, routes, time):
    routes(risk=hook.route)
    hook.status = lambda _: 503
    assert deliver_due(slipping._store) == 0
    (health,) = delivery_health(slipping._store)
    assert (health["ok"], health["waiting"]) == (False, 1)
    assert health["detail"] == "The webhook answered with status 503."
    hook.status = lambda _: 200
    with Book(location) as restarted:
        assert deliver_due(restarted._store) == 0
        time.wait(minutes=1)
        assert deliver_due(restarted._store) == 1
        (health,) = delivery_health(restarted._store)
    assert (health["ok"], health["waiting"], health["detail"]) == (True, 0, None)
    (_, first), (_, second) = hook.requests
    assert first == second


def test_a_message_whose_sender_died_is_sent_by_the_next(slipping, hook, routes, time, monkeypatch):
    routes(risk=hook.route)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(sending, "send", lambda *_: exit())
        deliver_due(slipping._store)
    assert deliver_due(slipping._store) == 0
    time.wait(minutes=10)
    assert deliver_due(slipping._store) == 1


def test_a_refused_message_holds_up_no_other_and_is_given_up_in_the_end(
    slipping, hook, routes, time, monkeypatch
):
    monkeypatch.setattr(sending, "MOST_ATTEMPTS", 3)
    routes(risk=hook.route)
    hook.status = lambda message: 400 if accounts([message]) == ["L1"] else 200
    deliver_due(slipping._store)
    slipping.ingest([loan("L2")])
    for _ in range(4):
        time.wait(minutes=60)
        deliver_due(slipping._store)
    assert accounts(hook.accepted) == ["L2"]
    assert len(hook.requests) == 1 + 3
    (health,) = delivery_health(slipping._store)
    assert (health["ok"], health["waiting"], health["given_up"]) == (False, 0, 1)


def test_a_misspelt_kind_or_branch_is_warned_of_and_stops_nothing(book, hook, routes, time):
    route_checks.log_once.cache_clear()
    book.ingest([loan(branch="Pune")])
    book.day_end("2024-03-25")
    routes(
        risk=hook.route | {"kinds": ["npa_near", "sarfaesi_due", "implementaton_due"]},
        desk=hook.route | {"branches": ["pune"]},
        sound=hook.route | {"kinds": ["limitation_overdue"], "branches": ["Pune"]},
    )
    kind = "'implementaton_due' is not a kind of alert in rulebook bank; did you mean 'implementation_due'?"
    branch = "'pune' is not a branch in the book; did you mean 'Pune'?"
    with capture_logs() as logged:
        assert (deliver_due(book._store), deliver_due(book._store)) == (1, 0)
    assert [entry["warning"] for entry in logged] == [kind]
    assert [row["warning"] for row in delivery_health(book._store)] == [kind, branch, None]
    assert [row["warning"] for row in try_routes()] == [kind, None, None]
