"""Each way of saving the table gives the positions of the clean events."""

import codecs
import csv
import json
from datetime import date, datetime
from decimal import Decimal

import pytest

from events.values import grouped
from lifecycle.rules.rulebook import load_rulebook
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

HEAD, ROWS = CLEAN[0], CLEAN[1:]
TOTAL = ["Grand Total", *[""] * 10, "35752.34"]
DEVANAGARI = str.maketrans("0123456789", "".join(map(chr, range(0x966, 0x970))))
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def dated(form):
    return changed(DATES, lambda cell: f"{date.fromisoformat(cell):{form}}".upper())


def serial(cell):
    return (date.fromisoformat(cell) - date(1899, 12, 30)).days


def headed(change, rows=CLEAN):
    return [[change(heading) for heading in HEAD], *rows[1:]]


def with_comma(cell):
    return f"{Decimal(cell):,}".translate(str.maketrans(",.", ".,"))


def sided(row):
    return [*row[:-1], row[-1] and f"{row[-1]} {'Cr' if row[0] == 'repayment' else 'Dr'}"]


def show_zeros_and_per_cent(workbook):
    for cell in workbook.active["C"][1:]:
        cell.value, cell.number_format = 123, "00000"
    workbook.active["F2"].value, workbook.active["F2"].number_format = 0.095, "0.00%"


IN_LAKH = changed(AMOUNTS, lambda cell: str(Decimal(cell) / 100_000))
TYPED = changed(AMOUNTS, float, changed(DATES, datetime.fromisoformat))
FORMS = {
    **{name: as_text().encode(name) for name in ENCODINGS},
    **{f"lines end {end!r}": as_text(end=end) for end in ("\r\n", "\r", "\r\r\n")},
    **{f"separated by {each!r}": as_text(separator=each) for each in ";\t|"},
    "no last line end": as_text().rstrip(),
    "Excel's sep= line": "sep=;\n" + as_text(separator=";"),
    "all quoted": as_text(quoting=csv.QUOTE_ALL),
    "padded": as_text().replace(",", " , "),
    "quoted and padded": as_text(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "a separator ends each row": [HEAD, *([*row, ""] for row in ROWS)],
    "titles": [["Sample Bank, Indore"], ["Events for 2021", ""], [], *CLEAN],
    "empty rows": [HEAD, [], ROWS[0], [""] * 12, *ROWS[1:], []],
    "repeated titles and headings": [
        ["Sample Bank"],
        *CLEAN[:3],
        ["Page 1 of 2"],
        ["Sample Bank"],
        HEAD,
        *CLEAN[3:],
    ],
    "a total and a footer": [*CLEAN, TOTAL, ["*** End of report ***"]],
    "a total with no label": [*CLEAN, ["", *TOTAL[1:]]],
    "row numbers": [["Sr. No.", *HEAD], *([str(number), *row] for number, row in enumerate(ROWS))],
    "headings in capitals": headed(lambda each: each.upper().replace("_", " ")),
    "headings of parts alone": headed(lambda each: each.removeprefix("terms.")),
    "a lender's headings": headed(
        lambda each: {"account_id": "Loan A/c No.", "date": "Value Date"}.get(each, each)
    ),
    "words in any case": changed(("type", "sector"), lambda cell: cell.title().replace("_", "-")),
    "a loose accent and a hard space": changed(["branch"], lambda cell: "Cafe\u0301\xa0Road"),
    "N for false": changed(["additional_finance"], lambda cell: "N"),
    "a dash for nothing": [HEAD, *([cell or "-" for cell in row] for row in ROWS)],
    "an id guarded by an apostrophe": changed(["account_id"], lambda cell: f"'{cell}"),
    "an id guarded by a formula": changed(["account_id"], lambda cell: f'="{cell}"'),
    **{
        f"dates as {form}": dated(form)
        for form in (
            *(
                "%d/%m/%Y",
                "%m/%d/%Y",
                "%d.%m.%Y",
                "%d-%m-%y",
                "%d-%b-%y",
                "%d %B %Y",
                "%b %d, %Y",
                "%Y/%m/%d",
            ),
            *(
                "%Y%m%d",
                "%d%m%Y",
                "%d%b%Y",
                "%d/%m/%Y 23:59",
                "%Y-%m-%d 00:00:00",
                "%d-%b-%y 11.30.00.000 PM",
            ),
            *("%Y-%m-%dT00:10:00+05:30", "%Y-%m-%dT18:29:59Z"),
        )
    },
    "dates as serials": changed(DATES, lambda cell: f"{serial(cell)}.75"),
    "an evening in UTC": changed(DATES, lambda cell: f"{cell[:8]}{int(cell[8:]) - 1:02}T18:30:00Z"),
    "Devanagari digits": changed(DATES + AMOUNTS, lambda cell: cell.translate(DEVANAGARI)),
    "Indian grouping": changed(AMOUNTS, grouped),
    "Western grouping": changed(AMOUNTS, lambda cell: f"{Decimal(cell):,}"),
    "a rupee sign": changed(AMOUNTS, lambda cell: f"₹\xa0{grouped(cell)}"),
    "Rs. and a stroke": changed(AMOUNTS, lambda cell: f"Rs. {grouped(cell).removesuffix('.00')}/-"),
    "Dr and Cr": [HEAD, *map(sided, ROWS)],
    "a decimal comma": as_text(changed((*AMOUNTS, "terms.annual_rate"), with_comma), ";"),
    "float noise": changed(AMOUNTS, lambda cell: repr(float(cell) * (1 + 3e-16))),
    "lakh in the headings": headed(
        lambda each: f"{each} (Rs. in lakh)" if each in AMOUNTS else each, IN_LAKH
    ),
    "lakh in a title": [["(Amounts in ₹ lakhs)"], *IN_LAKH],
    "lakh as a title's unit": [["Figures:", "Lakhs"], *IN_LAKH],
    "lakh in a footnote": [*IN_LAKH, ["Note: all amounts in lakh"]],
    "lakh under the headings": [
        HEAD,
        ["(in lakh)" if each in AMOUNTS else "" for each in HEAD],
        *IN_LAKH[1:],
    ],
    "a title's lakh that is no unit": [["Loans above Rs 5 lakh"], *CLEAN],
    "a workbook of text": as_workbook(CLEAN),
    "a workbook of numbers and dates": as_workbook([["Sample Bank"], [], *TYPED, TOTAL]),
    "a workbook of serials": as_workbook(changed(DATES, serial)),
    "a workbook's formats": as_workbook(TYPED, touch=show_zeros_and_per_cent),
    "several sheets": as_workbook([["Read me"]], CLEAN[:3], [], [HEAD, *CLEAN[3:]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_saved_this_way_gives_the_clean_positions(tmp_path, form):
    assert Read(tmp_path, FORMS[form]).positions == clean_positions()


def test_a_rows_id_is_the_same_however_the_table_is_saved(tmp_path):
    ids = {tuple(event.event_id for event in Read(tmp_path, each).events) for each in FORMS.values()}
    assert len(ids) == 1


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_json_saved_this_way_gives_the_clean_positions(tmp_path, encoding, end):
    lines = "".join(json.dumps(each, ensure_ascii=False) + end for each in clean_events())
    array = json.dumps(clean_events(), ensure_ascii=False, indent=2).replace("\n", end)
    for text in (lines, array):
        assert Read(tmp_path, text.encode(encoding), "events.txt").positions == clean_positions()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_rulebook_saved_this_way_has_the_same_rules(tmp_path, encoding):
    text = '# Café policy\nextends = "bank"\n[provisions]\nstandard = 1\n'
    (tmp_path / "clean.toml").write_text(text)
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_rulebook(tmp_path / "saved.toml").same_rules(load_rulebook(tmp_path / "clean.toml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("branch", ["इंदौर", "சென்னை", "কলকাতা", "ಬೆಂಗಳೂರು"])
def test_indian_scripts_are_kept(tmp_path, branch, encoding):
    read = Read(tmp_path, as_text(changed(["branch"], lambda _: branch)).encode(encoding))
    assert read.events[0].branch == branch


def test_a_code_page_is_a_guess_that_is_said_and_can_be_overruled(tmp_path):
    assert "is read as cp1252" in Read(tmp_path, as_text().encode("cp1252")).notes
    saved = as_text(changed(["branch"], lambda _: "Łódź")).encode("cp1250")
    assert Read(tmp_path, saved, encoding="cp1250").events[0].branch == "Łódź"


def test_a_code_page_is_found_though_its_first_letter_is_far_down(tmp_path):
    saved = as_text([HEAD, *[[" " * 900]] * 1500, *ROWS]).encode("cp1252")
    assert Read(tmp_path, saved).positions == clean_positions()


def test_files_joined_with_their_marks_are_one_table(tmp_path):
    first, second = as_text(CLEAN[:3]), as_text([HEAD, *CLEAN[3:]])
    joined = codecs.BOM_UTF8 + first.encode() + codecs.BOM_UTF8 + second.encode()
    assert Read(tmp_path, joined).positions == clean_positions()


def test_a_timestamp_is_read_in_the_lenders_zone(tmp_path, monkeypatch):
    monkeypatch.setenv("LOANLIFE_TIMEZONE", "Europe/London")
    assert Read(tmp_path, changed(DATES, lambda cell: f"{cell}T20:00:00Z")).positions == clean_positions()
