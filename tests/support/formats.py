"""One table in each format that is read."""

import gzip
import io
import zipfile
from html import escape

from tests.support.saving import as_text, as_workbook


def as_xls(rows):
    import xlwt

    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Loans")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            style = xlwt.easyxf(num_format_str="dd/mm/yyyy" if hasattr(cell, "year") else "General")
            sheet.write(line, place, cell, style)
    book.save(out)
    return out.getvalue()


def as_parquet(rows, **types):
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    columns = zip(*([None if cell == "" else cell for cell in row] for row in rows[1:]), strict=True)
    table = {name: arrow.array(cells, types.get(name)) for name, cells in zip(rows[0], columns, strict=True)}
    parquet.write_table(arrow.table(table), out := io.BytesIO())
    return out.getvalue()


def as_html(rows):
    body = "".join("<tr>" + "".join(f"<td> {escape(cell) or '&nbsp;'}" for cell in row) for row in rows)
    return f"<html><style>td {{}}</style><h1>Sample Bank</h1><table>{body}</table></html>".encode()


def as_excel_xml(rows):
    def cells(row):
        return (f'<Cell ss:Index="{at}"><Data>{each}</Data></Cell>' for at, each in enumerate(row, 1) if each)

    body = "".join(f"<Row>{''.join(cells(row))}</Row>" for row in rows)
    return f'<?xml version="1.0"?><Workbook><Worksheet><Table>{body}</Table></Worksheet></Workbook>'.encode()


def as_report(rows, gap="  "):
    """Figures stand to the right, and each page has its title and headings."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    head, *lines = (
        gap.join(
            cell.rjust(width) if cell.replace(".", "").isdigit() else cell.ljust(width)
            for cell, width in zip(row, widths, strict=True)
        )
        for row in rows
    )
    top = ["Sample Bank, a report of this and that", head, gap.join("-" * width for width in widths)]
    return "\n".join([*top, *lines[:2], "Page 1 of 2", "\f" + top[0], *top[1:], *lines[2:]]).encode()


def zipped(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def parts_of(workbook):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def with_part(workbook, name, change):
    parts = parts_of(workbook)
    return zipped(**parts | {name: change(parts[name])})


FORMATS = {
    "csv": lambda rows: as_text(rows).encode(),
    "xlsx": as_workbook,
    "xls": as_xls,
    "parquet": as_parquet,
    "html": as_html,
    "Excel's XML": as_excel_xml,
    "fixed width": as_report,
    "fixed width, one space apart": lambda rows: as_report(rows, " "),
    "gz": lambda rows: gzip.compress(as_text(rows).encode(), mtime=0),
    "zip": lambda rows: zipped(**{"t.xlsx": as_workbook(rows), "__MACOSX/._t.xlsx": b"\0"}),
}
