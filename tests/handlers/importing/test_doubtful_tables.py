"""What cannot be read one way only is refused, or said aloud. Nothing is misread in silence."""

import io
import zipfile
from datetime import datetime

import pytest

from events.errors import LoanlifeError
from events.files.tables import row_ids
from events.files.tables.columns import columns_of
from events.files.tables.layouts import layouts
from events.models import EVENT_TYPES
from events.values import iso
from tests.support.saving import Read, as_text, as_workbook

HEAD = ["type", "date", "account_id", "amount"]


def payments(*rows):
    return [HEAD, *(["repayment", *row] for row in rows)]


def on(*dates):
    return payments(*([each, "L1", "100"] for each in dates))


def of(*amounts):
    return payments(*(["2021-07-05", "L1", each] for each in amounts))


def refusal(folder, content, **options):
    with pytest.raises(LoanlifeError) as raised:
        Read(folder, content, **options)
    return str(raised.value)


def test_where_nothing_decides_dates_are_day_first_and_that_is_said(tmp_path):
    read = Read(tmp_path, on("05/07/2021"))
    assert iso(read.events[0].date) == "2021-07-05"
    assert "line 2 (05/07/2021) are read day first, as nothing in the file decides it" in read.notes
    assert iso(Read(tmp_path, on("05/07/2021"), dates="month-first").events[0].date) == "2021-05-07"


def test_the_last_row_decides_the_order_for_the_first(tmp_path):
    read = Read(tmp_path, on(*["05/07/2021"] * 2100, "07/25/2021"))
    assert iso(read.events[0].date) == "2021-05-07"
    assert "month first, because of line 2102" in read.notes


def test_one_sheet_decides_the_order_for_another_and_a_heading_for_its_file(tmp_path):
    by_heading = [["type", "Date (MM/DD/YYYY)", *HEAD[2:]], *on("05/07/2021")[1:]]
    for content in (as_workbook(on("05/07/2021"), on("07/25/2021")), by_heading):
        assert iso(Read(tmp_path, content).events[0].date) == "2021-05-07"


def test_dates_in_both_orders_stop_the_file_and_the_rows_are_named(tmp_path):
    mixed = on("25/07/2021", "05/07/2021", "07/26/2021")
    assert "day first in line 2 (25/07/2021) but month first in line 4 (07/26/2021)" in refusal(
        tmp_path, mixed
    )
    assert Read(tmp_path, mixed, dates="day-first").faults == [(4, "date")]


def test_dates_that_a_spreadsheet_took_in_the_wrong_order_are_noticed(tmp_path):
    half_read = on(*(datetime(2021, month, 7) for month in (1, 2, 3)), "25/07/2021")
    assert "may have swapped their day and month" in refusal(tmp_path, as_workbook(half_read))


@pytest.mark.parametrize(
    ("amounts", "reason"),
    [
        (["12.50", "12,50"], "a point in line 2 (12.50) but a comma in line 3 (12,50)"),
        (["4,500", "45,00"], "a point in line 2 (4,500) but a comma in line 3 (45,00)"),
        (["4.500", "100"], "the point in line 2 (4.500) may mark decimals or thousands"),
    ],
)
def test_a_decimal_mark_in_doubt_stops_the_file(tmp_path, amounts, reason):
    assert reason in refusal(tmp_path, of(*amounts))


@pytest.mark.parametrize(
    "amount",
    ["(500)", "500-", "-500", "500 Dr", "10.005", "4,50,0", "1.23E+11", "#N/A", "5OO", "(500", "1e400"],
)
def test_a_receipt_that_is_not_plainly_an_amount_is_rejected_alone(tmp_path, amount):
    read = Read(tmp_path, of("10.50", amount))
    assert (len(read.events), read.faults) == (1, [(3, "amount")])


@pytest.mark.parametrize("account", ["1.23E+15", "1,23E+15", "1E+15", 1234567890123456789])
def test_an_account_number_that_lost_its_digits_is_refused_by_name(tmp_path, account):
    (rejection,) = Read(tmp_path, as_workbook(payments(["2021-07-05", account, "1"]))).rejections
    assert (rejection.line, rejection.field) == (2, "account_id")
    assert "E+1" in rejection.reason and "lost its digits" in rejection.reason


def test_an_id_that_only_looks_like_a_number_is_kept(tmp_path):
    ids = ["12E45", "007", "1234567890123456789", "TOTAL-1", "12.5"]
    read = Read(tmp_path, payments(*(["2021-07-05", each, "1"] for each in ids)))
    assert [event.account_id for event in read.events] == ids


def test_an_amount_split_by_its_own_comma_is_rejected(tmp_path):
    text = "type,date,account_id,amount,note\nrepayment,2021-07-05,L1,9,\nrepayment,2021-07-05,L1,4,500,\n"
    for each in (text, text.replace("repayment,2021-07-05,L1,9,\n", "")):
        (rejection,) = Read(tmp_path, each).rejections
        assert "needs quotes" in rejection.reason


def test_a_row_that_is_neither_data_nor_a_known_remark_is_rejected(tmp_path):
    rows = [*of("1"), ["L2"], ["", "", "", "77"], *of("2")[1:]]
    assert [line for line, _ in Read(tmp_path, rows).faults] == [3, 4]


def test_a_formula_with_no_saved_value_is_not_taken_as_empty(tmp_path):
    rows = [["type", "date", "account_id", "amount"], ["written_off", "2021-07-05", "L1", "=1+1"]]
    assert Read(tmp_path, as_workbook(rows)).faults == [(2, "amount")]


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    saved = as_workbook(of("1"), of("2"), touch=lambda book: setattr(book["Sheet2"], "sheet_state", "hidden"))
    assert "hidden sheet 'Sheet2' was not read" in Read(tmp_path, saved).notes
    assert [event.amount for event in Read(tmp_path, saved, sheet="sheet2").events] == [200]


def packed(size):
    out = io.BytesIO(as_workbook(of("1")))
    with zipfile.ZipFile(out, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b" " * size)
    return out.getvalue()


REFUSED = {
    "line 3: a quote": lambda: as_text(of("1")) + 'repayment,2021-07-05,"L1,5\nrepayment,2021-07-05,L1,6\n',
    "line 2: a quote": lambda: as_text([HEAD]) + 'repayment,2021-07-05,"L1,5\nrepayment,2021-07-05,L1",6\n',
    "line 3: other headings start here": lambda: [*of("1"), HEAD[::-1]],
    "line 3: headings with another unit": lambda: [*of("1"), [*HEAD[:3], "amount in lakh"]],
    "both hold amount": lambda: [[*HEAD, "Amount"]],
    "has no column for date": lambda: [["event_id", "type", "account_id"]],
    "has no row of known headings": lambda: of("1")[1:],
    "line 2: a line may have 1,000,000 characters": lambda: of(",".join(["x" * 999] * 1002)),
    "line 2: a cell is over 131,072 characters": lambda: of("1" * 140_000),
    "a table may have 1,000 columns": lambda: [HEAD + ["x"] * 1000],
    "over the limits": lambda: packed(20 << 20),
    "is damaged": lambda: as_workbook(of("1"))[:900],
    "is not an .xls workbook": lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "is HTML": lambda: "<html><table>",
    "load it with `loanlife import`": lambda: "Loan A/c No,POS,DPD\nL1,5,0\n",
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, reason):
    assert reason in refusal(tmp_path, REFUSED[reason]())


def test_equal_rows_get_their_own_ids_however_far_apart(tmp_path, monkeypatch):
    rows = of(*map(str, [*range(1, 30)] * 3))
    in_memory = [event.event_id for event in Read(tmp_path, rows).events]
    monkeypatch.setattr(row_ids, "_MOST_IN_MEMORY", 4)
    assert [event.event_id for event in Read(tmp_path, rows).events] == in_memory
    assert len(set(in_memory)) == 87


def test_a_schedule_is_json_in_its_cell_and_an_unknown_column_is_kept(tmp_path):
    headings = ["type", "date", "account_id", "borrower_id", "principal", "schedule", "Teller"]
    due = '[{"date": "2021-08-05", "principal": 10.10}]'
    rows = [["account_opened", "2021-07-05", "L1", "B1", "11", each, "T9"] for each in (due, "[" * 5000)]
    read = Read(tmp_path, [headings, *rows])
    assert (read.events[0].schedule[0].principal, read.events[0].Teller) == (1010, "T9")
    assert read.faults == [(3, "schedule")]


@pytest.mark.parametrize("kind", EVENT_TYPES)
def test_every_field_of_every_event_has_a_heading_of_its_own(kind):
    for path in columns_of(EVENT_TYPES[kind]):
        for heading in (path, path.upper().replace("_", " ").replace(".", " ")):
            assert layouts()["events"].field_of(heading)[1] == path


def test_another_scripts_code_page_is_not_guessed(tmp_path):
    saved = as_text(payments(["2021-07-05", "\u0441\u0447\u0435\u0442-1", "1"])).encode("cp1251")
    assert "--encoding" in Read(tmp_path, saved).rejections[0].reason
    assert Read(tmp_path, saved, encoding="cp1251").events[0].account_id == "\u0441\u0447\u0435\u0442-1"
