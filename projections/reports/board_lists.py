"""What a board or an audit committee is shown: overrides, and the accounts due for write-off."""

from collections.abc import Iterator

from events.rows import Row, money
from events.values import iso, iso_or_none
from lifecycle.provisioning.write_off_lists import LISTS, due_for_write_off
from lifecycle.state.records import OPEN
from projections.reading import overrides, positions
from projections.reports.base import Report, ReportRequest, one_of
from projections.storage.store import Db


def overrides_made(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for row in overrides.in_period(db, asked.since, asked.as_of):
        yield {"as_of": iso(asked.as_of), **row}


def write_offs_due(db: Db, asked: ReportRequest) -> Iterator[Row]:
    rates = asked.rulebook.on(asked.as_of).provisions
    wanted = (one_of("list", asked.options["list"], LISTS),) if "list" in asked.options else LISTS
    for position in positions.as_of(db, asked.as_of, asked.only(asset_class="npa", status=OPEN)):
        if (due := due_for_write_off(position, rates)) and due[0] in wanted:
            yield {
                **asked.account(position),
                "list": due[0],
                "asset_class": position.asset_class,
                "npa_date": iso_or_none(position.npa_date),
                "outstanding": money(position.outstanding_paise),
                "security": money(position.security_paise),
                "provision": money(position.provision_paise),
                "to_write_off": money(due[1]),
            }


REPORTS = (
    Report(
        "overrides", "Overrides of the system's class, with maker and checker", overrides_made, splits=False
    ),
    Report(
        "write-offs-due",
        "NPAs provided for in full, and so due for write-off",
        write_offs_due,
        options={"list": f"only one of {', '.join(LISTS)}"},
    ),
)
