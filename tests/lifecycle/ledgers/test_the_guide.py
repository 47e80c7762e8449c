import json
import re

from handlers import Book
from tests.conftest import ROOT


def test_the_guides_loan_agrees_in_february_and_lacks_a_receipt_in_march(tmp_path):
    guide = (ROOT / "docs/guides/core-banking.md").read_text()
    events = [json.loads(line) for line in re.findall(r'^\{"event_id.*$', guide, re.MULTILINE)]
    with Book(tmp_path / "book.db") as book:
        book.ingest(events)
        book.day_end("2026-03-31")
        row, _ = book.report("drift")
        assert (row["first_day"], row["cause"]) == ("2026-03-31", "a missing receipt")
        receipt = {"event_id": "T-2", "type": "repayment", "date": "2026-03-05", "account_id": "L1"}
        book.ingest([receipt | {"amount": 10662}])
        assert list(book.report("drift")) == []
