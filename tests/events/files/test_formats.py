"""Every format gives the same events, within the same limits."""

import gzip
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from events.errors import LoanlifeError
from events.files.tables.formats import parquet, workbook
from events.values import iso
from tests.support.formats import FORMATS, as_html, as_parquet, as_report, as_xls, with_part, zipped
from tests.support.saving import (
    AMOUNTS,
    CLEAN,
    DATES,
    Read,
    as_text,
    as_workbook,
    changed,
    clean_events,
    clean_positions,
)

HEAD, ROW = ["type", "date", "account_id", "amount"], ["repayment", "2021-07-05", "L1", "100"]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_gives_the_events_and_ids_of_the_csv(tmp_path, form):
    assert Read(tmp_path, FORMATS[form](CLEAN), "t.xls").events == Read(tmp_path, CLEAN).events


@pytest.mark.parametrize(("save", "number"), [(as_xls, float), (as_parquet, float), (as_parquet, Decimal)])
def test_a_formats_own_dates_and_numbers_are_read(tmp_path, save, number):
    typed = changed(AMOUNTS, number, changed(DATES, date.fromisoformat))
    assert Read(tmp_path, save(typed)).positions == clean_positions()


def test_parquet_keeps_a_long_id_a_zone_and_the_paise_of_a_single_float(tmp_path):
    row = ["repayment", datetime(2021, 7, 4, 20, tzinfo=UTC), 1234567890123456789, 10300.10]
    (event,) = Read(tmp_path, as_parquet([HEAD, row], amount="float32")).events
    assert (iso(event.date), event.account_id, event.amount) == ("2021-07-05", "1234567890123456789", 1030010)


def test_json_may_be_packed_and_a_zip_may_hold_several_files(tmp_path):
    lines = "\n".join(map(json.dumps, clean_events())).encode()
    assert Read(tmp_path, gzip.compress(lines), "e.jsonl.gz").positions == clean_positions()
    read = Read(tmp_path, zipped(a=as_text([HEAD, ROW]), b=as_text([HEAD, [*ROW[:3], "x"]])), "t.zip")
    assert len(read.events) == 1 and read.rejections[0].source.endswith("t.zip/b")


def test_a_figure_that_overruns_its_column_is_rejected_and_never_split(tmp_path):
    report = as_report([HEAD, ROW, ROW, ROW]) + b"\nrepayment  2021-07-05  L1     123456789"
    read = Read(tmp_path, report)
    assert [event.amount for event in read.events] in ([10000] * 3, [*[10000] * 3, 12345678900])
    assert len(read.events) + len(read.rejections) == 4


def test_a_cell_shown_in_dollars_is_not_rupees(tmp_path):
    def shown_as(form):
        touch = lambda book: setattr(book.active["D2"], "number_format", form)  # noqa: E731
        return Read(tmp_path, as_workbook([HEAD, [*ROW[:3], 100]], touch=touch))

    assert shown_as('"$"#,##0.00').faults == [(2, "amount")]
    assert shown_as("[$₹-4009] #,##0.00").events[0].amount == 10000


def in_a_workbook(part, before, added):
    return with_part(as_workbook([HEAD, ROW]), part, lambda text: text.replace(before, added + before, 1))


REFUSED = {
    "1,000 columns": lambda: in_a_workbook(SHEET, b"</row>", b"<c/>" * 20_000),
    "styles and names": lambda: in_a_workbook("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 1001),
    "size or depth": lambda: in_a_workbook(SHEET, b"</row>", b"<a>" * 30_000),
    "document type": lambda: in_a_workbook(SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]>'),
    "cells unpack": lambda: in_a_workbook(
        SHEET, b"</sheetData>", b'<row><c r="ALL1"><v>1</v></c></row>' * 4500
    ),
    "unpacks to over 16 MB": lambda: gzip.compress(b"\n" * (17 << 20)),
    "packed twice": lambda: gzip.compress(gzip.compress(b"type,date")),
    "cannot be unpacked": lambda: gzip.compress(as_text().encode())[:-9],
    "120,000 cells": lambda: as_parquet([HEAD, *[ROW] * 30_000]),
    "131,072 a cell": lambda: as_parquet([HEAD, [*ROW[:3], "1" * 140_000]]),
    "is not Parquet": lambda: as_parquet([HEAD, ROW])[:-20],
    "may be cut short": lambda: as_html([HEAD, ROW])[:-17],
    "line 1: is over the limit": lambda: b'<table><tr><td colspan="99999">x',
    "is not closed": lambda: b"<table><tr><td><!--" + b"x" * 600_000,
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_file_that_is_damaged_or_over_a_limit_is_refused_with_the_cause(tmp_path, monkeypatch, reason):
    monkeypatch.setattr(workbook, "_MOST_HELD_TAGS", 1000)
    monkeypatch.setattr(parquet, "_ALWAYS_READ_CELLS", 1000)
    with pytest.raises(LoanlifeError, match=reason):
        Read(tmp_path, REFUSED[reason]())


@pytest.mark.parametrize(
    ("heading", "cell"), [("method", "NEFT"), ("instalment", "3"), ("state", "Goa"), ("day_count", "x")]
)
def test_a_column_named_as_a_newer_field_changes_no_row_or_id(tmp_path, heading, cell):
    plain = ["account_opened", "2021-01-05", "L2", "B1", "500", *[""] * 7]
    rows = [*CLEAN, plain]
    read = Read(tmp_path, [[*rows[0], heading], *([*row, cell] for row in rows[1:])])
    assert [each.event_id for each in read.events] == [each.event_id for each in Read(tmp_path, rows).events]
    assert (read.events[0].terms.method, read.events[0].terms.instalment) == ("reducing", None)


def test_a_bare_heading_gives_newer_terms_where_its_value_fits(tmp_path):
    terms = (
        Read(tmp_path, [[*CLEAN[0], "Method", "Instalment"], [*CLEAN[1], "Flat", "30,730"]]).events[0].terms
    )
    assert (terms.method, terms.instalment) == ("flat", 3073000)
