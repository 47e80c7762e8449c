"""One account's expected credit loss as a workbook. Inputs are values, and the rest is live formulas."""

import io
from typing import Any

from events.errors import LoanlifeError
from events.values import Day, iso
from handlers.queries.expected_loss import account_loss
from handlers.queries.view import View, When
from handlers.runtime.exports import write_text
from lifecycle.ecl.exposure import YEAR_MONTHS, month_ends
from lifecycle.ecl.measuring import Measured
from lifecycle.ecl.modelled import Modelled, discounts, yearly_pd
from lifecycle.rules.loss_model import LossModel

# Where the Summary sheet keeps what other cells refer to.
_LGD, _RATE, _LEAST_PD = "Summary!$B$9", "Summary!$B$10", "Summary!$B$11"
_FIRST_SCENARIO_COLUMN, _COLUMNS_A_SCENARIO = 5, 4


class _Sheet:
    """Each formula is written with its result, for a reader that does not recalculate."""

    def __init__(self, workbook: Any, title: str, *widths: int) -> None:
        self._sheet, self._workbook = workbook.add_worksheet(title), workbook
        for column, width in enumerate(widths):
            self._sheet.set_column(column, column, width)

    def headings(self, *names: str) -> None:
        style = self._workbook.add_format({"bold": True, "text_wrap": True, "bottom": 1})
        for column, name in enumerate(names):
            write_text(self._sheet, 0, column, name, style)
        self._sheet.freeze_panes(1, 0)

    def row(self, number: int, *cells: str | float | tuple[str, float]) -> None:
        """`number` counts from 1, as formulas do. A number is an input, and is shown in blue."""
        for column, cell in enumerate(cells):
            if isinstance(cell, tuple):
                self._sheet.write_formula(number - 1, column, f"={cell[0]}", None, cell[1])
            elif isinstance(cell, str):
                write_text(self._sheet, number - 1, column, cell)
            else:
                self._sheet.write_number(
                    number - 1, column, cell, self._workbook.add_format({"color": "blue"})
                )


def account_workbook(
    view: View, account_id: str, as_of: When | None, model: LossModel | None = None
) -> bytes:
    import xlsxwriter

    if not (days := view.days([as_of])):
        raise LoanlifeError("No day is closed yet: run `loanlife day-end DATE`.")
    measured, out = account_loss(view, account_id, days[0], model), io.BytesIO()
    found = measured.modelled
    assert found
    with xlsxwriter.Workbook(out, {"in_memory": True}) as workbook:
        _summary(_Sheet(workbook, "Summary", 34, 20, 90), measured, found, days[0])
        _scenarios(_Sheet(workbook, "Scenarios", 22, *[15] * 5), found)
        _curve(_Sheet(workbook, "Curve", 8, 15), found)
        _months(_Sheet(workbook, "Months", 8, 12, 7, *[16] * 40), found, days[0])
    return out.getvalue()


def _summary(sheet: _Sheet, measured: Measured, found: Modelled, day: Day) -> None:
    figures, last = measured.figures, len(found.losses) + 1
    weighted = f"ROUND(SUMPRODUCT(Scenarios!B2:B{last},Scenarios!F2:F{last})/100,2)"
    sheet.headings("Expected credit loss", "", "Blue cells are inputs. Amounts are in rupees.")
    rows: tuple[tuple[Any, ...], ...] = (
        ("Account", measured.position.account_id),
        ("As of", iso(day)),
        ("Model", found.model.name),
        ("Segment", found.segment),
        ("Class", figures.asset_class),
        ("Stage", str(figures.stage), "; ".join(measured.working)),
        ("Product", figures.ecl_product),
        ("LGD, per cent", found.lgd * 100, found.lgd_source),
        ("Discount rate, per cent a year", found.rate * 100, found.rate_source),
        ("Least first-year PD, per cent", found.least_pd * 100),
        ("Exempt", int(found.exempt), "1 where the central government owes or wholly guarantees it"),
        ("The model's loss", (f"{weighted}*(1-B12)", found.loss_paise / 100), "Weighted over the scenarios"),
        ("Least for this account", figures.least / 100, "Its own floor, a fraud, or a resolution provision"),
        ("On top", figures.on_top / 100),
        (
            "Expected credit loss",
            ("MAX(B13,B14)+B15", figures.ecl / 100),
            "Before any share of its pool's floor",
        ),
        ("Floor", figures.floor / 100, "In stages 1 and 2 it is met by the product and stage as a whole"),
    )
    for number, row in enumerate(rows, 2):
        sheet.row(number, *row)


def _letter(column: int) -> str:
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(column))


def _scenarios(sheet: _Sheet, found: Modelled) -> None:
    sheet.headings("Scenario", "Weight", "PD factor", "LGD factor", "LGD", "Loss")
    for at, each in enumerate(found.model.outlooks):
        row, losses = at + 2, _letter(_FIRST_SCENARIO_COLUMN + _COLUMNS_A_SCENARIO * (at + 1) - 1)
        lgd = f"MIN(1,{_LGD}/100*D{row})", found.lgd_in(each)
        loss = f"SUM(Months!{losses}2:{losses}{len(found.exposures) + 1})", found.losses[at] / 100
        sheet.row(row, each.name, each.weight, each.pd_factor, each.lgd_factor, lgd, loss)


def _curve(sheet: _Sheet, found: Modelled) -> None:
    sheet.headings("Year", "PD, per cent")
    for year, pd in enumerate(found.curve, 1):
        sheet.row(year + 1, str(year), pd)


def _months(sheet: _Sheet, found: Modelled, day: Day) -> None:
    outlooks, years = found.model.outlooks, len(found.curve)
    parts = ("PD of the year", "performing at the start", "chance of default", "loss")
    names = (f"{each.name}: {part}" for each in outlooks for part in parts)
    sheet.headings("Month", "Ends on", "Year", "Exposure", "Discount", *names)
    # Stage 3 has defaulted already: one row, for certain and with no discount.
    factors = discounts(found.rate, len(found.exposures)) if years else [1.0]
    for month, (owed, factor) in enumerate(zip(found.exposures, factors, strict=True), int(bool(years))):
        row, year = max(month, 1) + 1, (month - 1) // YEAR_MONTHS + 1
        cells: list[Any] = [month, iso(month_ends(day)[month]), (f"INT((A{row}-1)/12)+1", year), owed / 100]
        cells.append((f"(1+{_RATE}/100)^(-A{row}/12)", factor))
        for at, each in enumerate(outlooks):
            pd, alive, chance = (_letter(len(cells) + step) for step in range(3))
            chances = found.chances[at]
            if years:
                scaled = f"MIN(1,INDEX(Curve!B2:B{years + 1},MIN(C{row},{years}))*Scenarios!$C${at + 2}/100)"
                yearly = yearly_pd(found.curve, year, each.pd_factor, found.least_pd)
                cells.append((f"MAX(IF(C{row}=1,{_LEAST_PD}/100,0),{scaled})", yearly))
                cells.append(
                    1 if row == 2 else (f"{alive}{row - 1}-{chance}{row - 1}", 1 - sum(chances[: row - 2]))
                )
            else:
                cells += [1, 1]
            cells.append((f"{alive}{row}*(1-(1-{pd}{row})^(1/12))", chances[row - 2]))
            lost = chances[row - 2] * found.lgd_in(each) * owed * factor / 100
            cells.append((f"{chance}{row}*Scenarios!$E${at + 2}*D{row}*E{row}", lost))
        sheet.row(row, *cells)
