"""Envelopes, formats and rules, on saved messages."""

import json
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from cloudevents.core.bindings import kafka as cloud
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent
from typer.testing import CliRunner

from events.errors import LoanlifeError
from events.sources import saved
from events.sources.changes import Origin, RegistryError
from events.sources.loading import load_sources
from handlers.cli import load_commands
from handlers.cli.app import app
from tests.conftest import ROOT
from tests.events.sources.messages import JULY_5, avro, change, row, tried, unscaled, write_sources

EXAMPLES = ROOT / "examples/sources"
RECEIPT = {"event_id": "receipts:7", "type": "repayment", "date": "2021-07-05", "account_id": "L1"}
EVENING_MS = 1_625_425_200_000  # 19:00 UTC on 4 July, which is half past midnight in India


def connect(payload, **types):
    fields = [{"field": name, "type": "bytes", **described} for name, described in types.items()]
    return {"schema": {"type": "struct", "fields": fields}, "payload": payload}


DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}


@pytest.mark.parametrize(
    ("amount", "described", "expected"),
    [
        (unscaled(450_050), DECIMAL, "4500.5"),
        (unscaled(99_999_999_999_999), DECIMAL, "999999999999.99"),
        (unscaled(128), DECIMAL, "1.28"),
        (4500.5, DECIMAL, "4500.5"),
        (unscaled(45_005 * 10**17), DECIMAL | {"parameters": {"scale": "18"}}, "4500.5"),
        (
            {"scale": 1, "value": unscaled(45_005)},
            {"name": "io.debezium.data.VariableScaleDecimal"},
            "4500.5",
        ),
    ],
)
def test_a_decimal_is_read_with_its_schemas_scale(tmp_path, amount, described, expected):
    path = write_sources(tmp_path, 'envelope = "connect"')
    assert tried(path, [connect(row(amount=amount), amount=described)]) == [RECEIPT | {"amount": expected}]


@pytest.mark.parametrize(
    ("value", "name", "settings", "day"),
    [
        (JULY_5, "io.debezium.time.Date", "", "2021-07-05"),
        (JULY_5, None, "", "2021-07-05"),
        (EVENING_MS, "org.apache.kafka.connect.data.Timestamp", "", "2021-07-05"),
        (EVENING_MS * 1000, "io.debezium.time.MicroTimestamp", "", "2021-07-05"),
        (EVENING_MS * 1000, "io.debezium.time.MicroTimestamp", 'timestamps = "local"', "2021-07-04"),
        ("2021-07-04T19:00:00.123456Z", "io.debezium.time.ZonedTimestamp", "", "2021-07-05"),
        ("2021-07-04 23:59:00", None, "", "2021-07-04"),
        (EVENING_MS, None, 'dates = "milliseconds"', "2021-07-05"),
        ("05/07/2021", None, 'dates = "%d/%m/%Y"', "2021-07-05"),
        ("05-JUL-21", None, 'dates = "DD-MON-YY"', "2021-07-05"),
        (20210705, None, 'dates = "YYYYMMDD"', "2021-07-05"),
        (5072021, None, 'dates = "DDMMYYYY"', "2021-07-05"),
    ],
)
def test_a_moment_becomes_a_date_in_the_lenders_zone(tmp_path, value, name, settings, day):
    path = write_sources(tmp_path, f'envelope = "connect"\n{settings}')
    (event,) = tried(path, [connect(row(value_date=value), value_date={"name": name})])
    assert event["date"] == day


@pytest.mark.parametrize(
    ("message", "field", "reason"),
    [
        (change("c", row(amount=unscaled(450_000))), "amount", "decimal.handling.mode=string"),
        (change("c", row(amount="-5")), "amount", "is negative"),
        (change("c", row(amount="1.005")), "amount", "more than 2 decimals"),
        (change("c", row(amount=None)), "amount", "is required"),
        (change("c", row(value_date=EVENING_MS)), "date", 'dates = "milliseconds"'),
        (change("c", row(txn_id=None)), "event_id", "should be text or a whole number"),
        (
            change("c", row(txn_type="XFER")),
            "",
            "fits no rule of receipts: status is 'POSTED', txn_type is 'XFER'",
        ),
        (change("u", row(loan_no="__debezium_unavailable_value")), "account_id", "REPLICA IDENTITY FULL"),
        (change("c", [1]), "", "should be an object"),
        (change("d", {}), "event_id", "cannot be found"),
        ({"op": "t"}, "op", "truncated"),
        (row(), "", 'use envelope = "connect"'),
        (connect(change("c", row()), op=DECIMAL), "", "does not fit its schema"),
    ],
)
def test_a_message_that_cannot_be_mapped_is_rejected_with_its_bytes(tmp_path, message, field, reason):
    rejection, after = tried(write_sources(tmp_path), [message, change("c", row(8))])
    assert (rejection.field, rejection.line, json.loads(rejection.original)) == (field, 1, message)
    assert reason in rejection.reason
    assert after["event_id"] == "receipts:8"


def test_nested_fields_lists_words_and_paise_take_the_events_forms(tmp_path):
    rules = """
    [source.words]
    TL = "term_loan"
    Y = true
    sector = { 3 = "housing" }
    [[source.rule]]
    when = "rows"
    type = "account_opened"
    [source.rule.fields]
    event_id = "id"
    account_id = "id"
    borrower_id = "cif"
    date = "on"
    principal = "sum(rows[].p)"
    schedule = "rows[].{date: d, principal: p, interest: i}"
    facility = "kind"
    escrow = "escrow"
    sector = "code"
    "guarantee.scheme" = "'cgtmse'"
    guarantee.percent = 75
    """
    record = {"id": 12.0, "cif": "TL", "on": "05/07/2021", "kind": "TL", "escrow": "Y", "code": 3}
    rows = [{"d": "05/08/2021", "p": 100_050, "i": None}]
    (event,) = tried(
        write_sources(tmp_path, 'unit = "paise"\ndates = "DD/MM/YYYY"', rules), [record | {"rows": rows}]
    )
    assert event == {
        "event_id": "receipts:12",
        "type": "account_opened",
        "account_id": "12",
        "borrower_id": "TL",
        "date": "2021-07-05",
        "principal": "1000.50",
        "schedule": [{"date": "2021-08-05", "principal": "1000.50"}],
        "facility": "term_loan",
        "escrow": True,
        "sector": "housing",
        "guarantee": {"scheme": "cgtmse", "percent": 75},
    }


def test_a_misspelt_column_and_a_clock_with_no_zone_are_warned_of(tmp_path):
    sources = load_sources(write_sources(tmp_path, 'envelope = "connect"'))
    record = row(value_date=EVENING_MS)
    record["state"] = record.pop("status")
    message = connect(record, value_date={"name": "io.debezium.time.Timestamp"})
    assert sources.named(None).read(Origin("topic", 1, json.dumps(message).encode())) == []
    zoneless, misspelt = sources.warnings.take()
    assert "value_date has no time zone" in zoneless
    assert "read 'status', which no record" in misspelt


@pytest.mark.parametrize("write", [cloud.to_binary, cloud.to_structured])
def test_a_cloudevent_is_the_record_and_can_be_saved(write):
    attributes = {"type": "lms.payment.received", "source": "/lms", "id": "e1", "specversion": "1.0"}
    attributes |= {"time": datetime(2021, 7, 4, 19, tzinfo=UTC), "datacontenttype": "application/json"}
    sent = write(CloudEvent(attributes, {"payment_id": 7, "loan_id": "L1", "amount": 10.1}), JSONFormat())
    source = load_sources(EXAMPLES / "vendor.toml").named("lms")
    line = saved.line_of(source, Origin("topic", 1, sent.value, None, list(sent.headers.items())))
    (found,) = saved.arrivals(source, [line.encode()], "saved")
    assert json.loads(found.body) == RECEIPT | {"event_id": "lms:7", "amount": "10.1"}


TEXT = [{"name": name, "type": "string"} for name in ("loan_no", "txn_type", "status")]
SCHEMA = {
    "type": "record",
    "name": "Value",
    "namespace": "cbs",
    "fields": [
        {"name": "txn_id", "type": "long"},
        *TEXT,
        {"name": "value_date", "type": {"type": "int", "logicalType": "date"}},
        {
            "name": "amount",
            "type": ["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}],
        },
    ],
}
TYPED = row(value_date=date(2021, 7, 5), amount=Decimal("4500.50"))


def test_avro_is_read_with_a_schema_file_framed_or_not(tmp_path):
    (tmp_path / "value.avsc").write_text(json.dumps(SCHEMA))
    path = write_sources(tmp_path, 'format = "avro"\nschema = "value.avsc"')
    bare, framed, cut, long = tried(
        path,
        [avro(SCHEMA, TYPED), avro(SCHEMA, TYPED, 3), avro(SCHEMA, TYPED)[:-2], avro(SCHEMA, TYPED) + b"x"],
    )
    assert bare == framed == RECEIPT | {"amount": "4500.5"}
    assert "does not fit its Avro schema" in cut.reason
    assert "left over" in long.reason


@pytest.fixture
def registry(monkeypatch):
    """Answers whatever its `pages` hold, and otherwise as Confluent's does for an unknown id."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            unknown = 404, {"error_code": 40403, "message": "Schema not found"}
            status, page = server.pages.get(self.path.partition("?")[0], unknown)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(page).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.pages, server.url = {}, f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_registry_gives_the_schema_and_those_that_it_refers_to(tmp_path, registry):
    sides = [{"name": side, "type": ["null", "cbs.Value"]} for side in ("before", "after")]
    envelope = {"type": "record", "name": "Envelope", "fields": [*sides, {"name": "op", "type": "string"}]}
    reference = {"name": "cbs.Value", "subject": "value", "version": 1}
    registry.pages = {
        "/schemas/ids/2": (200, {"schema": json.dumps(envelope), "references": [reference]}),
        "/subjects/value/versions/1": (
            200,
            {"schema": json.dumps(SCHEMA), "id": 1, "subject": "value", "version": 1},
        ),
    }
    envelope["fields"][0]["type"][1] = SCHEMA
    path = write_sources(tmp_path, f'envelope = "debezium"\nformat = "avro"\nregistry = "{registry.url}"')
    event, unknown, unframed = tried(
        path, [*(avro(envelope, change("c", TYPED), each) for each in (2, 9)), b"{}"]
    )
    assert event == RECEIPT | {"amount": "4500.5"}
    assert "has no schema 9" in unknown.reason
    assert "does not begin with a registry's schema id" in unframed.reason


@pytest.mark.parametrize(
    "answer", [(500, {}), (401, {"error_code": 401, "message": ""}), (404, "a proxy's page"), None]
)
def test_a_registry_that_gives_no_answer_rejects_nothing(tmp_path, registry, answer):
    registry.pages["/schemas/ids/1"] = answer
    path = write_sources(tmp_path, f'format = "avro"\nregistry = "{registry.url}"')
    if answer is None:
        registry.shutdown()
        registry.server_close()
    with pytest.raises(RegistryError, match=r"The registry at http://127\.0\.0\.1"):
        tried(path, [avro(SCHEMA, TYPED, 1)])


def test_every_fault_of_a_sources_file_is_given_with_its_line_and_key(tmp_path):
    (tmp_path / "bad.toml").write_text("""\
[[source]]
name = "a"
topic = "loan.events"
envelope = "debezum"
format = "avro"
dates = "MM/YYYY"

[[source.rule]]
when = "kind = 'x'"
type = "repayment"
fields = { event_id = "id", date = "nope(d)", acount_id = "no", amount = "amount" }

[[source]]
name = "a"
topics = "b"

[[source.rule]]
type = "account_opened"
[source.rule.fields]
event_id = "id"
date = "d"
account_id = "id"
borrower_id = "id"
terms.rate = "r"

[[source.rule]]
type = "payment"
""")
    with pytest.raises(LoanlifeError) as raised:
        load_sources(tmp_path / "bad.toml", ["loan.events"])
    assert [
        (int(line), key) for line, key in re.findall(r"line (\d+), key source\.(\S+):", str(raised.value))
    ] == [
        (3, "topic"),
        (4, "envelope"),
        (5, "format"),
        (6, "dates"),
        (9, "rule.when"),
        (11, "rule.fields.date"),
        (11, "rule.fields.acount_id"),
        (11, "rule.fields.account_id"),
        (13, "topic"),
        (14, "name"),
        (15, "topics"),
        (24, "rule.fields.terms.rate"),
        (26, "rule"),
        (27, "rule.type"),
    ]
    assert "did you mean debezium?" in str(raised.value)


def test_try_prints_events_and_fails_on_a_reject():
    load_commands()
    command = ["sources", "try", str(EXAMPLES / "debezium.toml"), "-", "--source", "receipts"]
    messages = (EXAMPLES / "receipts.jsonl").read_text()
    done = CliRunner().invoke(app, command, input=messages)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(each["event_id"], each["date"]) for each in events] == [
        ("receipts:R-2", "2021-03-05"),
        ("receipts:R-2~reversed", "2021-03-06"),
        ("receipts:R-2~2", "2021-03-05"),
        ("receipts:R-2~2~reversed", "2021-03-07"),
    ]
    assert (done.exit_code, CliRunner().invoke(app, command, input=messages + "<xml/>").exit_code) == (0, 1)


def test_the_command_gives_each_fault_a_line_of_its_own(tmp_path, loanlife):
    path = write_sources(tmp_path, 'envelope = "debezum"\nunit = "annas"')
    said = loanlife("sources", "try", path, "-", status=2, stdin="").stderr.splitlines()
    assert [re.findall(r"key source\.(\w+)", line) for line in said] == [["envelope"], ["unit"]]
