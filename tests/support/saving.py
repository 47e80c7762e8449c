"""One small book as JSON and as a table, and the ways of saving and reading a table."""

import csv
import io
from functools import cache

import openpyxl

from events.codec.parsing import Received, Rejection, parse_fields
from events.files.opening import read_files
from events.files.options import Reading
from events.values import to_day
from lifecycle.engine.step import advance
from lifecycle.rules.rulebook import load_rulebook
from lifecycle.state.borrower import Borrower

HEADINGS = "type,date,account_id,borrower_id,principal,terms.annual_rate,terms.instalments,terms.first_due"
HEADINGS += ",sector,branch,additional_finance,amount"
CLEAN = [
    line.split(",")
    for line in (
        HEADINGS,
        "account_opened,2021-01-05,00123,B1,1250000.50,9.5,60,2021-02-05,micro_small,Café Road,false,",
        "repayment,2021-02-05,00123,,,,,,,,,26252.34",
        "repayment,2021-03-25,00123,,,,,,,,,4500.00",
        "repayment,2021-03-25,00123,,,,,,,,,4500.00",
        "disbursement,2021-04-07,00123,,,,,,,,,500.00",
    )
]
DATES, AMOUNTS = ("date", "terms.first_due"), ("principal", "amount")
_bank = cache(lambda: load_rulebook("bank"))


def changed(columns, change, rows=CLEAN):
    """The table, with each filled cell of these columns written another way."""
    headings, *data = rows
    return [headings] + [
        [change(cell) if cell and name in columns else cell for name, cell in zip(headings, row, strict=True)]
        for row in data
    ]


def as_text(rows=CLEAN, separator=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def as_workbook(*sheets, touch=None):
    """`touch` is given the workbook before it is saved."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for number, rows in enumerate(sheets, 1):
        sheet = workbook.create_sheet(f"Sheet{number}")
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    if touch:
        touch(workbook)
    out = io.BytesIO()
    workbook.save(out)
    return out.getvalue()


class Read:
    def __init__(self, folder, content, name="table.csv", **options):
        content = as_text(content) if isinstance(content, list) else content
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        reading = Reading(**options)
        arrivals = list(read_files([folder / name], reading))
        self.events = [each.event for each in arrivals if isinstance(each, Received)]
        self.rejections = [each for each in arrivals if isinstance(each, Rejection)]
        self.faults = [(each.line, each.field) for each in self.rejections]
        self.notes = "\n".join(reading.notes)

    @property
    def positions(self):
        assert not self.rejections, self.rejections
        assert not [name for event in self.events for name in event.unknown_fields()]
        return positions_of(self.events)


def positions_of(events):
    assert len({event.event_id for event in events}) == len(events)
    return list(advance(Borrower("B1"), events, to_day("2021-12-31"), _bank()).positions)


def clean_events():
    """As JSON would carry them. No table reader has a part in this."""
    events = []
    for number, row in enumerate(CLEAN[1:]):
        fields = {"event_id": f"E{number}"} | {
            name: cell for name, cell in zip(CLEAN[0], row, strict=True) if cell
        }
        terms = {name[6:]: fields.pop(name) for name in list(fields) if name.startswith("terms.")}
        events.append(fields | ({"terms": terms} if terms else {}))
    return events


@cache
def clean_positions():
    return positions_of([parse_fields(each, "", 0).event for each in clean_events()])
