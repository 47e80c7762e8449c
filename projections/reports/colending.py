"""What to tell co-lenders. Each row is an event that the partner's book can take as it is."""

import json
from collections.abc import Iterator

from sqlalchemy import select

from events.rows import Row
from events.values import iso
from lifecycle.colending.partners import OWN_CLASS
from projections.reports.base import Report, ReportRequest
from projections.storage.store import Db
from projections.storage.tables.derived import facts


def partner_notices(db: Db, asked: ReportRequest) -> Iterator[Row]:
    query = select(facts).where(facts.c.kind == OWN_CLASS, facts.c.day.between(asked.since, asked.as_of))
    for fact in db.execute(query.order_by(facts.c.day, facts.c.account_id)):
        asset_class = json.loads(fact.details)["asset_class"]
        yield {
            "event_id": f"partner-{fact.account_id}-{iso(fact.day)}-{asset_class}",
            "type": "partner_classified",
            "date": iso(fact.day),
            "account_id": fact.account_id,
            "asset_class": asset_class,
        }


REPORTS = (
    Report("partner-notices", "Changes of class to pass to co-lenders", partner_notices, splits=False),
)
