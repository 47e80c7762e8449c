"""The notes to accounts (RBI's Financial Statements Directions), as far as the book holds their figures."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from heapq import nlargest

from events.values import Day
from lifecycle.state.machines import NON_PERFORMING, NPA, PERFORMING
from lifecycle.state.records import OPEN, Position
from projections.periods.bridge import paise_of
from projections.reading import book_provisions, disclosed, quality, recovery
from projections.reading.totals import across, sums
from projections.reports.balances import npa_movement
from projections.reports.base import Report, ReportRequest
from projections.reports.returns.cells import (
    NUMBER,
    PER_CENT,
    TOTAL,
    Cell,
    Note,
    beside_last_year,
    for_the_lender,
    share,
)
from projections.storage.sql import batched
from projections.storage.store import Db

CLASSES = {
    "standard": PERFORMING,
    "substandard": ("substandard",),
    "doubtful": ("doubtful_1", "doubtful_2", "doubtful_3"),
    "loss": ("loss",),
    "npa": NON_PERFORMING,
    TOTAL: (*PERFORMING, *NON_PERFORMING),
}
_REDUCTIONS = ("upgrades", "recoveries", "technical_write_offs", "other_write_offs")
_LARGEST = 20
_LARGEST_NPAS = (20, 4)  # a bank's note, and an NBFC's
_PLAN_STATES = {
    "implemented": ("implemented", "monitoring", "completed", "restructured"),
    "running": ("requested", "invoked"),
    "failed": ("failed", "lapsed"),
}


def asset_quality(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(4)(i). As in RBI's table, movements are of all NPAs together."""
    ends = {"opening": sums(db, asked.since - 1)[""], "closing": sums(db, asked.as_of)[""]}

    def balances(row: str, end: str, measure: str) -> Iterator[Cell]:
        return (
            Cell(f"{row}_{end}", name, across(ends[end], each)[measure]) for name, each in CLASSES.items()
        )

    def net(end: str) -> Iterator[Cell]:
        for name in ("substandard", "doubtful", "loss", "npa"):
            held = across(ends[end], CLASSES[name])
            yield Cell(f"net_npa_{end}", name, held["outstanding_paise"] - held["provision_paise"])

    (gross,), moved = (
        npa_movement.rows(db, asked),
        disclosed.npa_provision_moves(db, asked.since, asked.as_of),
    )
    yield from balances("advances", "opening", "outstanding_paise")
    yield Cell("advances_additions", "npa", paise_of(gross["additions"]))
    yield Cell("advances_reductions", "npa", sum(paise_of(gross[name]) for name in _REDUCTIONS))
    yield from balances("advances", "closing", "outstanding_paise")
    yield from (Cell(f"reduced_by_{name}", "npa", paise_of(gross[name])) for name in _REDUCTIONS)
    yield from balances("provisions", "opening", "provision_paise")
    yield Cell("provisions_made", "npa", moved["made"])
    yield Cell("provisions_reversed_or_written_off", "npa", moved["released"])
    yield from balances("provisions", "closing", "provision_paise")
    yield from net("opening")
    yield Cell("net_npa_additions", "npa", moved["net_added"])
    yield Cell("net_npa_reductions", "npa", moved["net_reduced"])
    yield from net("closing")


def ratios(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    figures = quality.npa(db, asked.as_of)[""]
    yield Cell("net_npa_after_floating_provisions", TOTAL, paise_of(figures["net_npa"]))
    for name in ("gross_npa", "net_npa", "coverage"):
        yield Cell(name, TOTAL, figures[f"{name}_percent"], PER_CENT)


def floating(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    held = book_provisions.floating(db, asked.since, asked.as_of)
    return (Cell(name.removesuffix("_paise"), TOTAL, paise) for name, paise in held._asdict().items())


def technical_write_offs(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    found, left = Counter[str](), Counter[str | None]()
    for fact, details in recovery.facts_of(db, ("write_off", "recovery"), asked.as_of):
        if fact.kind == "recovery":
            row, paise = "recovered", -min(fact.amount_paise, left[fact.account_id])
        else:
            row, paise = "added", fact.amount_paise if details["manner"] == "technical" else 0
        left[fact.account_id] += paise
        found[row if fact.day >= asked.since else "opening"] += paise
    yield from (Cell(row, TOTAL, abs(found[row])) for row in ("opening", "added", "recovered"))
    yield Cell("closing", TOTAL, found.total())


def sectors(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(4)(ii), by the book's own sectors."""
    by_sector = sums(db, asked.as_of, by="sector")
    groups = {name: [name] for name in by_sector} | {
        "agriculture": ["farm", "farm_allied"],
        TOTAL: list(by_sector),
    }
    for row, names in groups.items():
        advances, npa = (
            sum(across(by_sector.get(name, {}), each)["outstanding_paise"] for name in names)
            for each in (None, NON_PERFORMING)
        )
        yield from (
            Cell(row, "advances", advances),
            Cell(row, "gross_npa", npa),
            share(row, "npa_share", npa, advances),
        )
    yield for_the_lender("priority_sector", "which of these advances count as priority sector")
    yield for_the_lender(
        "industry_services_personal", "that split, and any sub-sector over 10% of its sector"
    )


def loans_sold(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(4)(vi). A loan's class is that of the day before its sale."""
    found = Counter[tuple[str, str]]()
    for fact, sale in list(recovery.facts_of(db, ("npa_sold",), asked.as_of, asked.since)):
        before = disclosed.positions_on(db, fact.day - 1, [fact.account_id or ""]).get(fact.account_id or "")
        column = "sma" if before and before.asset_class in PERFORMING else "npa"
        net = sale["advance_paise"] - sale["provision_paise"]
        amounts = {
            "accounts": 1,
            "principal": sale["advance_paise"],
            "net_book_value": net,
            "price": fact.amount_paise,
        }
        found.update({(row, column): value for row, value in amounts.items()})
    for column in ("npa", "sma"):
        yield Cell("accounts", column, found["accounts", column], NUMBER)
        yield from (Cell(row, column, found[row, column]) for row in ("principal", "net_book_value", "price"))
    yield for_the_lender(
        "by_kind_of_buyer", "reconstruction companies, permitted buyers and others; see npa-sales"
    )
    yield for_the_lender("weighted_remaining_tenor", "in months, at the sale", NUMBER)
    yield for_the_lender("later_receipts", "further consideration for loans sold in earlier years")


def co_lending(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(4)(vii), of the lender's own share."""
    openings = disclosed.events_with(db, ["account_opened"], "share", asked.as_of)
    shared = [each.account_id for each in openings if each.share != type(each).model_fields["share"].default]
    held = [each for each in disclosed.positions_on(db, asked.as_of, shared).values() if each.status == OPEN]
    yield from _counted("outstanding", held)
    yield from _counted("npa", (each for each in held if each.asset_class in NPA))
    for sector in sorted({each.sector for each in held}):
        yield from _counted(f"sector_{sector}", (each for each in held if each.sector == sector))
    yield for_the_lender("rates_fees_and_guarantees", "the weighted rate, fees, and default loss guarantees")


def fraud(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(4)(ix), of loans alone. What has been written off has been provided for."""
    facts = {
        fact.account_id or "": fact for fact, _ in recovery.facts_of(db, ("fraud",), asked.as_of, asked.since)
    }
    now = disclosed.positions_on(db, asked.as_of, list(facts)).values()
    yield Cell("accounts", TOTAL, len(facts), NUMBER)
    yield Cell("amount", TOTAL, sum(fact.amount_paise for fact in facts.values()))
    yield Cell("provided", TOTAL, sum(each.provision_paise + each.written_off_paise for each in now))
    still = sum(max(0, each.outstanding_paise - each.provision_paise) for each in now if each.status == OPEN)
    yield Cell("still_to_provide", TOTAL, still)
    yield for_the_lender("charged_to_reserves", "the part not yet provided that was debited to reserves")
    yield for_the_lender("other_frauds", "frauds that are not on a loan")


def projects(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(4)(x). A project is under way until it commences, or its account ends."""
    since, day = asked.since, asked.as_of
    opened = {
        each.account_id: each.date for each in disclosed.events_with(db, ["account_opened"], "dcco", day)
    }
    later = (
        list(disclosed.events_with(db, ["operations_commenced", "dcco_revised"], "date", day))
        if opened
        else []
    )
    commenced: dict[str, Day] = {}
    for each in sorted(
        (each for each in later if each.type == "operations_commenced"), key=lambda each: -each.date
    ):
        commenced[each.account_id] = each.date
    then, now = (disclosed.positions_on(db, each, list(opened)) for each in (since - 1, day))
    opening = {
        name for name, each in then.items() if each.status == OPEN and commenced.get(name, since) >= since
    }
    fresh = {name for name in now if opened[name] >= since}
    running = {name for name in opening | fresh if name not in commenced and now[name].status == OPEN}
    revised = [each for each in later if each.type == "dcco_revised" and each.account_id in running]
    deferred = {each.account_id for each in revised}
    rows = {
        "sanctioned": fresh,
        "commenced": (opening | fresh) & commenced.keys(),
        "ended_otherwise": (opening | fresh) - commenced.keys() - running,
        "closing": running,
        "dcco_deferred": deferred,
        "dcco_deferred_for_scope": {each.account_id for each in revised if each.reason == "scope_increase"},
        "dcco_deferred_and_npa": {name for name in deferred if now[name].asset_class in NPA},
    }
    for row, states in _PLAN_STATES.items():
        rows[f"other_resolution_{row}"] = {
            name for name in running - deferred if now[name].resolution in states
        }
    yield from _counted("opening", (then[name] for name in opening))
    for row, names in rows.items():
        yield from _counted(row, (now[name] for name in names))
    yield for_the_lender("dcco_resolutions_running", "deferments invoked and not yet implemented, or failed")
    yield for_the_lender("overruns_funded", "cost overruns funded, by a standby line or not")


def _counted(row: str, positions: Iterable[Position]) -> Iterator[Cell]:
    amounts = [each.outstanding_paise if each.status == OPEN else 0 for each in positions]
    yield Cell(row, "accounts", len(amounts), NUMBER)
    yield Cell(row, "outstanding", sum(amounts))


def concentration(db: Db, asked: ReportRequest) -> Iterator[Cell]:
    """FS 10(6). Exposure is advances, guarantees and letters of credit, and undrawn limits."""
    undrawn, whole = disclosed.undrawn_limits(db, asked.as_of), Counter[str]()
    largest: dict[str, list[int]] = {"advances": [], "exposure": [], "npa": []}
    for batch in batched(disclosed.by_borrower(db, asked.as_of)):
        _, advances, _, npas = zip(*batch, strict=True)
        exposures = [funded + non_fund + undrawn.get(name, 0) for name, funded, non_fund, _ in batch]
        for what, each in (("advances", advances), ("exposure", exposures), ("npa", npas)):
            whole[what] += sum(each)
            largest[what] = nlargest(_LARGEST, [*largest[what], *each])
    for what, amounts in largest.items():
        for count in _LARGEST_NPAS if what == "npa" else (_LARGEST,):
            paise, row = sum(nlargest(count, amounts)), f"{what}_of_{count}_largest"
            yield from (Cell(row, "amount", paise), share(row, "share", paise, whole[what]))
    yield for_the_lender("other_exposure", "investments and derivatives, which add to exposure")


NOTES: dict[str, Note] = {
    "asset-quality": asset_quality,
    "floating-provisions": floating,
    "technical-write-offs": technical_write_offs,
    "ratios": ratios,
    "sectors": sectors,
    "loans-sold": loans_sold,
    "co-lending": co_lending,
    "fraud": fraud,
    "projects": projects,
    "concentration": concentration,
}
REPORTS = (
    Report(
        "notes",
        "Notes to accounts, beside the previous year",
        partial(beside_last_year, "notes", NOTES),
        splits=False,
        options={"note": f"only one of {', '.join(NOTES)}"},
    ),
)
