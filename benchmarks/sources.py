"""A worker on core banking's own messages, beside the same receipts sent singly as our own events.

The rates are by the worker's processor time, from its first batch to its last.
"""

import json
import re
import shutil
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path

import fastavro

from benchmarks.figures import Figure
from benchmarks.stream import OPEN_DAY, Bench, payments
from tests.conftest import Loanlife
from tests.events.sources.messages import avro, row, unscaled, write_sources
from tests.handlers.stream.broker import HOW_TO_INSTALL, KafkaBroker, is_available
from tests.handlers.stream.site import Site

DAY = date.fromisoformat(OPEN_DAY)
SOURCE = {
    "version": "3.3.1.Final",
    "connector": "postgresql",
    "name": "cbs",
    "snapshot": "false",
    "db": "cbs",
}
SOURCE |= {"schema": "public", "table": "loan_txn", "ts_ms": 1_600_000_000_000, "txId": 770, "lsn": 0}
LOGICAL = {
    "value_date": ({"name": "io.debezium.time.Date"}, {"type": "int", "logicalType": "date"}),
    "amount": (
        {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}},
        {"type": "bytes", "logicalType": "decimal", "precision": 14, "scale": 2},
    ),
}


def _change(number, event, **typed):
    after = row(number, loan_no=event["account_id"], **typed)
    return {"before": None, "after": after, "source": SOURCE | {"lsn": number}, "op": "c"}


def _connect_schema(value, name=""):
    if isinstance(value, dict):
        return {
            "type": "struct",
            "fields": [_connect_schema(*each[::-1]) for each in value.items()],
            "field": name,
        }
    kind = {"type": "string" if isinstance(value, str) else "int64", "optional": False, "field": name}
    return kind | LOGICAL.get(name, ({},))[0]


def _avro_schema(value, name):
    if isinstance(value, dict):
        fields = [{"name": key, "type": ["null", _avro_schema(each, key)]} for key, each in value.items()]
        return {"type": "record", "name": name, "fields": fields}
    return LOGICAL.get(name, (None, "string" if isinstance(value, str) else "long"))[1]


def _kinds(folder):
    """Each one's settings, how it writes a receipt, and the share of our own rate that it should reach."""
    days, first = (DAY - date(1970, 1, 1)).days, _change(0, {"account_id": ""})
    wrapper, schema = _connect_schema(first | {"before": first["after"]}), _avro_schema(first, "Envelope")
    (folder / "change.avsc").write_text(json.dumps(schema))
    schema = fastavro.parse_schema(schema)

    def with_its_schema(*receipt):
        payload = _change(*receipt, value_date=days, amount=unscaled(1000))
        return json.dumps({"schema": wrapper, "payload": payload})

    def in_avro(*receipt):
        return avro(schema, _change(*receipt, value_date=DAY, amount=Decimal(10)))

    return {
        "Debezium JSON": (
            "",
            lambda *each: json.dumps(_change(*each, value_date=days, amount="10.00")),
            1 / 2,
        ),
        "Debezium JSON with its schema": ("", with_its_schema, 1 / 2),
        "Debezium Avro": ('format = "avro"\nschema = "change.avsc"', in_avro, 1 / 3),
    }


def _rate(bench, name, count, write, settings=None):
    shutil.copy(bench.folder / "opened.db", book := bench.folder / f"{name}.db")
    with Site(bench.broker, Loanlife(bench.folder), str(book), name) as site:
        topic, options, producer = site.topic, [], site.producer(**{"compression.type": "lz4"})
        if settings is not None:
            (topic,) = site.cluster.create_topics(("receipts",))
            options = [
                "--sources",
                write_sources(bench.folder, f'envelope = "debezium"\n{settings}', topic=topic),
            ]
        for number, event in enumerate(payments(bench.accounts, count)):
            producer.produce(topic, write(number, event), json.dumps({"txn_id": number}))
        producer.flush()
        worker = site.worker(*options)

        def once_past(least):
            page = (worker.get("/metrics") or (0, ""))[1]
            found = re.findall(
                r"^(?:process_cpu_seconds_total|loanlife_events_total.*stored..) (.+)", page, re.M
            )
            return found and float(found[1]) > least and [*map(float, found)]

        first, last = worker.until(lambda: once_past(0)), worker.until(lambda: once_past(count - 1))
    return (last[1] - first[1]) / (last[0] - first[0])


def measure(folder: Path, scale: float = 1.0) -> Iterator[Figure]:
    if not is_available():
        print(f"Not measured: sources. {HOW_TO_INSTALL}")
        return
    count = max(15_000, int(30_000 * scale))
    with KafkaBroker() as broker:
        bench = Bench(broker, folder, 2000)
        own = _rate(bench, "own", count, lambda _, event: json.dumps(event))
        for number, (what, (settings, write, reach)) in enumerate(_kinds(folder).items()):
            rate = _rate(bench, f"source{number}", count, write, settings)
            detail = f"{rate:,.0f} stored a processor second, and {own:,.0f} of our own events"
            yield Figure(f"{what}, against our own events", rate / own, detail, reach, higher_is_better=True)
