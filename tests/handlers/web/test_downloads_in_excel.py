"""A CSV opens rightly in a spreadsheet."""

import codecs

from events.models.rows import Position
from projections.reports import REPORTS


def test_a_persons_csv_has_a_byte_order_mark_and_a_programs_has_none(unchanged):
    page = unchanged.user("viewer").get("/accounts/download?format=csv")
    api = unchanged.token("viewer").get("/api/v1/reports/summary?format=csv")
    assert page.content.startswith(codecs.BOM_UTF8 + b"as_of,") and api.content.startswith(b"as_of,")


def test_a_csv_with_no_rows_has_its_headings(unchanged):
    viewer = unchanged.user("viewer")
    (line,) = (
        viewer.get("/accounts/download?format=csv&branch=Nowhere").content.decode("utf-8-sig").splitlines()
    )
    assert line.split(",") == list(Position.model_fields)
    assert viewer.get("/reports/ecl-models?format=csv").text.split() == [
        "\ufeffmodel,from,in_force,maker,checker"
    ]


def test_every_report_has_headings_and_a_split_follows_its_days():
    assert min(len(report.headings()) for report in REPORTS.values()) > 1
    assert REPORTS["npa-movement"].headings("branch")[:4] == ["from", "as_of", "branch", "opening"]


def test_the_headings_of_an_empty_report_are_those_that_its_rows_have(sample):
    first_rows = {name: next(iter(sample.book.report(name)), None) for name in REPORTS}
    wrong = [
        name for name, row in first_rows.items() if row and not row.keys() >= {*REPORTS[name].headings()[1:]}
    ]
    assert wrong == [] and sum(map(bool, first_rows.values())) > 30
