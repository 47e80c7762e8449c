"""The worker and `publish` on a real broker, as an operator meets them."""

import json
import subprocess
import sys
import threading
import time
from base64 import b64decode, b64encode, urlsafe_b64encode
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from zoneinfo import ZoneInfo

import pytest
from aiokafka.partitioner import DefaultPartitioner
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import ConfigResource, NewPartitions, NewTopic

from events.errors import LoanlifeError
from events.kafka.cluster import Cluster
from events.kafka.settings import kafka_settings
from handlers.feed import topic_checks
from projections.operations import offsets
from tests.conftest import ROOT
from tests.handlers.delivery.conftest import hook  # noqa: F401
from tests.handlers.stream.site import PASSWORD, USER, places, until
from tests.support.story import monthly

pytestmark = pytest.mark.xdist_group("kafka")

CLOSE = {"event_id": "close", "type": "day_end", "date": "2021-04-30"}


@pytest.fixture
def loan(story):
    story.open("2021-01-01", monthly("2021-03-31", 10, 1000))
    return story


def done(futures):
    return [future.result(60) for future in futures.values()]


def test_bad_messages_are_rejected_and_block_nothing(site, loan):
    loan.pay("2021-03-31", 400), loan.pay("2021-03-31", "-1"), loan.pay("2021-03-31", 600)
    opening, *array = loan.events
    too_long = json.dumps(opening | {"event_id": "long", "name": "x" * 4_000_000}).encode()
    bad = [b"{not json", b"", None, b"\xff\xfe\x00", too_long]
    site.send([*bad, array, opening, CLOSE], partition=0, **{"message.max.bytes": 4_200_000})
    worker = site.worker()
    site.assert_whole([opening, array[0], array[2]], "2021-04-30")
    kept = list(site.book.rejects())
    assert [row["source"] for row in kept] == [f"{site.topic} partition 0 offset {n}" for n in range(6)]
    notices = [json.loads(message.value()) for message in site.messages("rejects")]
    assert [each["reason"] for each in notices] == [row["reason"] for row in kept]
    assert [b64decode(each["original_base64"]) for each in notices[:4]] == [each or b"" for each in bad[:4]]
    assert [each["truncated"] for each in notices] == [False] * 4 + [True, False]
    assert (notices[5]["event_id"], notices[5]["field"]) == (array[1]["event_id"], "amount")

    worker.until(lambda: json.loads(worker.get("/healthz")[1]).get("closed_through") == "2021-04-30")
    assert worker.metric('events_total{outcome="rejected"}') == 6
    assert worker.metric('lag_messages{partition="0"}') == 0
    assert worker.metric("business_date_seconds") == 1619740800
    assert worker.metric("day_end_seconds") > 0
    assert all(json.loads(line)["level"] for line in worker.stop().splitlines())
    group = Consumer(site.broker.client(**{"group.id": site.settings.group}))
    assert group.committed([TopicPartition(site.topic, 0)], 60)[0].offset == 8


def test_transactions_compression_and_new_partitions(site, loan):
    for day in range(1, 7):
        loan.pay(f"2021-04-0{day}", 100)
    opening, aborted, committed, *others = loan.events
    for event, codec in zip(others, ("gzip", "snappy", "lz4", "zstd"), strict=True):
        site.send([json.dumps(event).encode() + b" " * 2000], **{"compression.type": codec})
    site.send([opening])
    producer = site.producer(**{"transactional.id": site.topic})
    producer.init_transactions(60)
    for event in (aborted, committed):
        producer.begin_transaction()
        producer.produce(site.topic, json.dumps(event), partition=1)
        producer.flush(60)
        if event is aborted:
            producer.abort_transaction(60)
    worker = site.worker().ready()
    admin = site.broker.admin()
    done(admin.create_partitions([NewPartitions(site.topic, 4)]))
    until(lambda: len(admin.list_topics(timeout=60).topics[site.topic].partitions) == 4)
    site.send([CLOSE], partition=3)
    # The day-end waits for the transaction that was open when it came.
    worker.until(lambda: worker.metric("day_ends_waiting"))
    assert site.book.closed_through is None
    producer.commit_transaction(60)
    worker.until(lambda: site.book.closed_through)
    site.assert_whole([opening, committed, *others], "2021-04-30")


def test_the_timetable_catches_up_and_clears_the_alert_that_it_is_behind(site, loan):
    site.loanlife.env["LOANLIFE_BEHIND_AFTER_DAYS"] = "2"
    site.run(sys.executable, ROOT / "examples/producer.py", site.broker.address, site.topic,
             site.loanlife.write([*loan.events, CLOSE]))  # fmt: skip
    worker = site.worker()
    worker.until(lambda: worker.metric("business_date_behind") and site.book.closed_through)
    assert (
        "the last closed day is 2021-04-30" in next(site.book.alerts(kind="business_date_behind"))["message"]
    )
    worker.stop()
    # A zone in which midnight is hours away, whenever the test runs.
    zone = next(each for each in ("Asia/Kolkata", "America/Lima") if datetime.now(ZoneInfo(each)).hour < 22)
    yesterday = (datetime.now(ZoneInfo(zone)).date() - timedelta(1)).isoformat()
    worker = site.worker("--day-end-at", "00:00", "--timezone", zone)
    worker.until(lambda: site.book.closed_through == yesterday)
    worker.until(lambda: not list(site.book.alerts(kind="business_date_behind")))
    site.assert_whole(loan.events, yesterday)
    assert [each["kind"] for each in site.book.alerts()] == ["day_end_jumped"]

    command = [
        sys.executable,
        ROOT / "examples/risk_dashboard.py",
        site.broker.address,
        site.settings.topic_prefix,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as dashboard:
        wanted = f"{yesterday}: 1 doubtful_3; provisions 10000.00; 1 alerts\n"
        (patience := threading.Timer(60, dashboard.kill)).start()  # it would otherwise print for ever
        try:
            assert any(line == wanted for line in dashboard.stdout)
        finally:
            patience.cancel()
            dashboard.kill()


def test_the_worker_delivers_alerts(site, loan, hook):  # noqa: F811
    site.book.ingest(loan.events)
    site.book.day_end("2021-06-28")
    routes = site.loanlife.folder / "routes.toml"
    routes.write_text(
        '[[route]]\nname = "risk"\nwebhook = "{webhook}"\nsecret = "{secret}"'.format(**hook.route)
    )
    site.loanlife.env["no_proxy"] = "127.0.0.1"
    worker = site.worker("--routes", routes)
    assert "npa_near" in json.dumps(worker.until(lambda: hook.accepted))
    worker.stop()


def test_a_recreated_topic_stops_the_worker_until_someone_decides(site, loan):
    site.send(loan.events)
    worker = site.worker()
    site.settle()
    admin = site.broker.admin()
    done(admin.delete_topics([site.topic]))
    assert f"{site.topic} no longer exists" in worker.ends(2)
    site.cluster.create_topics()
    site.send([CLOSE] * 6)
    assert "it was recreated" in site.worker().ends(2)
    assert site.book.closed_through is None
    site.worker("--from-start")
    site.assert_whole(loan.events, "2021-04-30")


def test_dropped_unread_messages_stop_the_worker(site, loan):
    topic_checks.begin(site.book._store, site.cluster, from_start=False)
    site.send([*loan.events, CLOSE, CLOSE], partition=1)
    admin = site.broker.admin()
    done(admin.delete_records([TopicPartition(site.topic, 1, 2)]))
    with pytest.raises(LoanlifeError, match="dropped unread messages: offsets 0 to 1 of partition 1"):
        topic_checks.begin(site.book._store, site.cluster, from_start=False)
    topic_checks.begin(site.book._store, site.cluster, from_start=True)
    assert site.read(offsets.offsets) == places({0: 0, 1: 2, 2: 0}, site.topic)
    site.book._store.write(lambda db: offsets.move_to(db, places({1: 9}, site.topic), 0))
    with pytest.raises(LoanlifeError, match="partition 1 ends at 3, and the book has read to 9"):
        topic_checks.checked(site.book._store, site.cluster)


def test_positions_are_compacted_and_events_may_not_be(site):
    assert len(site.cluster.create_topics()) == 5
    admin, positions = site.broker.admin(), site.settings.topic("positions")
    (config,) = done(admin.describe_configs([ConfigResource("topic", positions)]))
    assert config["cleanup.policy"].value == "compact"
    other = Cluster(kafka_settings(site.broker.address, topic_prefix=f"{site.topic}2", partitions=1))
    done(admin.create_topics([NewTopic(f"{site.topic}2.events", 1, 1, config={"cleanup.policy": "compact"})]))
    with pytest.raises(LoanlifeError, match="is compacted"):
        topic_checks.begin(site.book._store, other, from_start=False)


def test_publish_reports_bad_events_and_partitions_as_java_does(site, loan):
    for number in range(12):
        loan.pay("2021-03-31", 1, account=f"L{number}")
    name = site.loanlife.write([CLOSE, {"event_id": "bad", "type": "repayment"}, *loan.events])
    published = site.loanlife("publish", name, "--spread", status=1)
    assert published.stdout == f"14 sent to {site.topic}, 1 rejected.\n"
    assert "events.jsonl, line 2, field date" in published.stderr
    for message in site.messages("events"):
        assert message.partition() == DefaultPartitioner()(message.key(), [0, 1, 2], [0, 1, 2])


@pytest.fixture
def scram(site, certificate):
    (site.loanlife.folder / "password").write_text(PASSWORD + "\n")
    site.loanlife.env |= {
        "LOANLIFE_BROKER": site.broker.addresses["SCRAM"],
        "LOANLIFE_KAFKA_CA_FILE": str(certificate / "trusted.crt"),
        "LOANLIFE_KAFKA_USERNAME": USER,
        "LOANLIFE_KAFKA_PASSWORD_FILE": "password",
        "LOANLIFE_DEBUG": "1",
    }


@pytest.fixture
def mutual_tls(site, certificate):
    site.loanlife.env |= {
        "LOANLIFE_BROKER": site.broker.addresses["MUTUAL"],
        "LOANLIFE_KAFKA_CA_FILE": str(certificate / "trusted.crt"),
        "LOANLIFE_KAFKA_CERT_FILE": str(certificate / "trusted.crt"),
        "LOANLIFE_KAFKA_KEY_FILE": str(certificate / "trusted.key"),
    }


@pytest.fixture
def oauth(site, scram):
    """A server that grants unsigned tokens, which is what the broker's own validator takes."""

    def part(claims):
        return urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("=")

    class Granting(BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["content-length"]))
            is_known = (
                self.headers["authorization"] == f"Basic {b64encode(f'{USER}:{PASSWORD}'.encode()).decode()}"
            )
            self.send_response(200 if is_known and form == b"grant_type=client_credentials" else 401)
            self.end_headers()
            token = f"{part({'alg': 'none'})}.{part({'sub': USER, 'exp': time.time() + 600})}."
            self.wfile.write(json.dumps({"access_token": token, "expires_in": 600}).encode())

    with HTTPServer(("127.0.0.1", 0), Granting) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        site.loanlife.env |= {
            "LOANLIFE_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
            "LOANLIFE_KAFKA_TOKEN_URL": f"http://127.0.0.1:{server.server_port}/token",
            "no_proxy": "127.0.0.1",
        }
        yield
        server.shutdown()


@pytest.mark.parametrize("security", ["scram", "mutual_tls", "oauth"])
def test_both_clients_work_on_a_secured_listener(site, loan, security, request):
    request.getfixturevalue(security)
    published = site.loanlife("publish", site.loanlife.write([*loan.events, CLOSE]))
    worker = site.worker()
    site.assert_whole(loan.events, "2021-04-30")
    assert PASSWORD not in worker.stop() + published.stderr


def test_a_wrong_password_or_certificate_is_refused_in_plain_words(site, scram, certificate):
    del site.loanlife.env["LOANLIFE_DEBUG"]
    (site.loanlife.folder / "password").write_text("not-the-password")
    log = site.worker().ends(2)
    assert "invalid credentials" in log
    assert "not-the-password" not in log
    site.loanlife.env["LOANLIFE_KAFKA_CA_FILE"] = str(certificate / "stranger.crt")
    assert "certificate verify failed" in site.loanlife("topics", status=2).stderr
