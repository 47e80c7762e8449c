"""A malformed event is rejected with its file, line, field and reason, and the rest go in."""

import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from events.codec import json_text
from events.codec.json_text import read_json, read_message
from events.codec.parsing import MOST_EVENT_CHARACTERS, Received
from events.errors import LoanlifeError
from events.files.opening import read_files
from events.values import decimal_text, grouped, to_paise
from tests.support.saving import Read

PAYMENT = {"event_id": "E1", "type": "repayment", "date": "2021-07-05", "account_id": "L1", "amount": "45.00"}
OPENING = {**PAYMENT, "type": "account_opened", "borrower_id": "B1", "principal": 100}
GOOD = json.dumps(PAYMENT)
DUE = {"date": "2021-08-05", "principal": 60}


def between_good_ones(folder, line):
    text = (
        f"{GOOD}\n\n".encode() + (line if isinstance(line, bytes) else line.encode()) + f"\n{GOOD}\n".encode()
    )
    read = Read(folder, text, "events.jsonl")
    (rejection,) = read.rejections
    assert (len(read.events), rejection.source, rejection.line) == (2, str(folder / "events.jsonl"), 3)
    return rejection


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        *(({"amount": each}, "amount", "is negative") for each in (-1, "-0.01")),
        *(({"amount": each}, "amount", "more than 2 decimals") for each in (0.001, "10.005", "1e-3")),
        *(
            ({"amount": each}, "amount", "should be an amount")
            for each in (float("nan"), float("inf"), "NaN", "Infinity", "4,500", "", True, [1], "1e400")
        ),
        ({"amount": "1000000000000.01"}, "amount", "over the limit"),
        ({"amount": None}, "amount", "is required"),
        *(({"date": each}, "date", "not a date in the calendar") for each in ("2021-02-29", "2021-13-01")),
        *(({"date": each}, "date", "is outside") for each in ("1969-12-31", "2100-01-01", "0221-07-05")),
        *(({"date": each}, "date", "YYYY-MM-DD") for each in ("05/07/2021", 20210705, "2021-07-05T10:00")),
        ({"type": "payment"}, "type", "'payment' is not a supported type; use one of account_"),
        ({"type": None}, "type", "is required"),
        ({"type": ["repayment"]}, "type", "not a supported type"),
        *(({"account_id": each}, "account_id", "1 to 128 characters") for each in (" ", "L" * 129)),
        ({"account_id": "L\x001"}, "account_id", "control character"),
        ({"account_id": 1.23e15}, "account_id", "should be text"),
        (
            OPENING | {"schedule": [DUE, DUE]},
            "schedule",
            "repays ₹120.00, which exceeds the principal of ₹100.00",
        ),
        (OPENING | {"schedule": [DUE, DUE | {"interest": -1}]}, "schedule[1].interest", "is negative"),
        (OPENING | {"schedule": [DUE | {"principal": 0}] * 5001}, "schedule", "at most 5000"),
        (OPENING | {"sector": "retail"}, "sector", "'farm'"),
    ],
)
def test_a_bad_field_is_named(tmp_path, fields, field, reason):
    line = json.dumps(PAYMENT | fields)
    rejection = between_good_ones(tmp_path, line)
    assert (rejection.field, rejection.event_id, rejection.original) == (field, "E1", line.encode())
    assert reason in rejection.reason
    assert f"events.jsonl, line 3, field {field}: " in str(rejection)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (GOOD[:-9], "is not valid JSON"),
        (GOOD + GOOD, "is not valid JSON"),
        ("42", "should be a JSON object"),
        ('{"a":' * 5000, "is not valid JSON"),
        (GOOD.replace("L1", "इंदौर").encode().replace(b"E1", b"E\xff"), "not valid UTF-8"),
        ('{"a": "' + "x" * MOST_EVENT_CHARACTERS + '"}', "may have 4,000,000 characters"),
    ],
    ids=["cut short", "two on a line", "a number", "nested deeply", "a stray byte", "too long"],
)
def test_a_line_that_is_no_event_spoils_no_other(tmp_path, line, reason):
    assert reason in between_good_ones(tmp_path, line).reason


def test_a_spoilt_first_line_does_not_hide_the_events_after_it(tmp_path):
    read = Read(tmp_path, f"export of 5 July\n{GOOD}\n", "events.txt")
    assert (len(read.events), read.faults) == (1, [(1, "")])


def test_an_array_names_the_line_on_which_a_bad_event_starts(tmp_path):
    text = json.dumps([PAYMENT, PAYMENT | {"amount": -1}, 7, PAYMENT], indent=1)
    read = Read(tmp_path, text, "events.json")
    assert (len(read.events), read.faults) == (2, [(9, "amount"), (16, "")])


@pytest.mark.parametrize(("end", "reason"), [(-1, "never closed"), (-9, "ends inside the event")])
def test_an_array_that_is_cut_short_says_so(tmp_path, end, reason):
    read = Read(tmp_path, json.dumps([PAYMENT, PAYMENT])[:end], "events.json")
    assert read.events and reason in read.rejections[0].reason


@given(
    st.lists(st.text('{}[]",\\\n aé', max_size=12), max_size=5),
    st.integers(1, 40),
    st.sampled_from([None, 1]),
)
def test_an_array_gives_its_events_wherever_its_chunks_are_cut(notes, size, indent):
    events = [PAYMENT | {"note": each} for each in notes]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "_CHUNK_CHARACTERS", size)
        arrivals = list(read_json(io.StringIO(json.dumps(events, indent=indent)), "array"))
    assert [json.loads(each.body) for each in arrivals] == events


def test_a_message_is_one_event_or_an_array():
    for text, count in ((json.dumps(PAYMENT, indent=2), 1), (f"[{GOOD},{GOOD}]", 2), ("[]", 0)):
        assert [type(each) for each in read_message(text, "message")] == [Received] * count


def test_null_is_a_field_left_out_and_a_number_is_exact(tmp_path):
    text = json.dumps(OPENING | {"sector": None, "principal": 999999999999.99, "account_id": 7})
    (event,) = Read(tmp_path, text, "events.jsonl").events
    assert (event.sector, event.principal, event.account_id) == ("other", 99999999999999, "7")


def test_a_missing_file_is_refused_before_any_event_is_read(tmp_path):
    (tmp_path / "good.jsonl").write_text(GOOD)
    with pytest.raises(LoanlifeError, match=r"lost\.jsonl: cannot be read"):
        read_files([tmp_path / "good.jsonl", tmp_path / "lost.jsonl"])


@given(st.integers(0, 10**14))
def test_an_amount_reads_back_as_text_and_as_a_number(paise):
    assert to_paise(decimal_text(paise)) == to_paise(paise / 100) == paise
    assert grouped(decimal_text(paise)).replace(",", "") == decimal_text(paise)


def test_nesting_has_a_limit():
    def nested(levels):
        (arrival,) = read_message(GOOD[:-1] + ', "note": ' + "[" * levels + "]" * levels + "}", "message")
        return arrival

    assert type(nested(199)) is Received
    assert "recursion limit" in nested(201).reason
