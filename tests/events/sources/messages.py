"""Messages as connectors write them, and a source to read them with."""

import json
from base64 import b64encode
from io import BytesIO

import fastavro

from events.codec.parsing import Rejection
from events.sources import saved
from events.sources.loading import load_sources

RULES = """
[[source.rule]]
when = "txn_type == 'RCPT' && status == 'POSTED'"
type = "repayment"
fields = { event_id = "txn_id", date = "value_date", account_id = "loan_no", amount = "amount" }

[[source.rule]]
when = "txn_type == 'BNC'"
type = "reversal"
fields = { event_id = "txn_id", date = "value_date", reverses = "of" }

[[source.rule]]
when = "txn_type == 'MEMO' || status != 'POSTED'"
skip = true
"""
TOPIC = "cbs.public.loan_txn"
JULY_5 = 18_813


def write_sources(folder, settings='envelope = "debezium"', rules=RULES, topic=TOPIC):
    path = folder / "sources.toml"
    path.write_text(f'[[source]]\nname = "receipts"\ntopic = "{topic}"\n{settings}\n{rules}')
    return path


def row(txn_id=7, **changed):
    usual = {
        "loan_no": "L1",
        "txn_type": "RCPT",
        "status": "POSTED",
        "value_date": JULY_5,
        "amount": "1000.00",
    }
    return {"txn_id": txn_id, **usual, **changed}


def change(op, given, lsn=None):
    sides = {"before": given, "after": None} if op == "d" else {"before": None, "after": given}
    return {"op": op, **sides, "source": {"connector": "postgresql"} | ({"lsn": lsn} if lsn else {})}


def unscaled(number):
    return b64encode(number.to_bytes(number.bit_length() // 8 + 1, signed=True)).decode()


def avro(schema, value, schema_id=None):
    stream = BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return (b"" if schema_id is None else b"\0" + schema_id.to_bytes(4)) + stream.getvalue()


def tried(path, messages):
    """Each event as a dict, and each rejection as it is."""
    lines = [b64encode(each) if isinstance(each, bytes) else json.dumps(each).encode() for each in messages]
    found = saved.arrivals(load_sources(path).named(None), lines, "saved")
    return [each if isinstance(each, Rejection) else json.loads(each.body) for each in found]
