"""Recovery: the cases, their running clocks, the steps that broke a rule, and the lists."""

from collections.abc import Mapping
from itertools import islice

from starlette.responses import Response

from events.rows import Row
from handlers.queries import recovery_cases, work_lists
from handlers.queries.reports import RECOVERY_SHELVES
from handlers.web.cells import badge
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.rules.processes import Process
from lifecycle.rules.recovery import SETTLEMENT

_MOST_SHOWN = 20


def _titles(request: WebRequest) -> dict[str, str]:
    processes = request.rulebook.on(request.day).recovery.processes
    return {name: each.title for name, each in processes.items()} | {SETTLEMENT: "Settlement"}


def _chosen(request: WebRequest) -> list[str]:
    names = sorted(_titles(request))
    return [chosen] if (chosen := request.choice("process", tuple(names))) else names


def _irregularities(request: WebRequest) -> list[Row]:
    names = _chosen(request)
    others = ["settlement_irregular", "settlement_failed"] if SETTLEMENT in names else []
    others += [] if request.get("process") else ["sale_irregular", "finance_barred"]
    processes = [name for name in names if name != SETTLEMENT]
    return recovery_cases.irregularities(request.view, request.day, processes, others)


@page("/recovery", menu=(45, "Recovery"))
def recovery_page(request: WebRequest) -> Response:
    paging = Paging(request, "recovery", int)  # a cursor sets the request's day
    view, day, titles, names = request.view, request.day, _titles(request), _chosen(request)
    processes = request.rulebook.on(day).recovery.processes
    clocks = by_position(paging, work_lists.recovery_clocks(view, day, names))
    rows = [row | {"title": titles[row["process"]]} | _about(processes, row) for row in clocks.items]
    return render(
        request,
        "recovery.html",
        page=clocks,
        rows=work_lists.with_what_is_in_hand(view, rows),
        counts=work_lists.recovery_counts(view, day, names),
        free=list(islice(recovery_cases.open_cases(view, day, names, only_free=True), _MOST_SHOWN + 1)),
        faults=_irregularities(request),
        most=_MOST_SHOWN,
        titles=titles,
        shelves=RECOVERY_SHELVES,
    )


@page("/recovery/cases")
def cases(request: WebRequest) -> Response:
    paging, only_free = Paging(request, "cases", int), bool(request.flag("free"))
    found = recovery_cases.open_cases(request.view, request.day, _chosen(request), only_free=only_free)
    return render(request, "recovery_cases.html", page=by_position(paging, found), titles=_titles(request))


@page("/recovery/irregular")
def irregular(request: WebRequest) -> Response:
    paging = Paging(request, "irregular", int)
    found = by_position(paging, _irregularities(request))
    return render(request, "recovery_irregular.html", page=found, titles=_titles(request))


def _about(processes: Mapping[str, Process], row: Row) -> Row:
    """A clock in words, with its case's reference and the step that meets it."""
    if row["process"] not in processes:
        return {"detail": "Collect the next payment", "reference": None, "next_step": None}
    name, _, reference = row["step"].partition(" (")
    if (rule := processes[row["process"]].clocks.get(name)) is None:
        return {"detail": row["step"], "reference": None, "next_step": None}
    ended = (
        {"days_left": badge("plain", "Ended")} if row["days_left"] <= 0 and not rule.binds_the_lender else {}
    )
    return ended | {
        "detail": rule.what + row["step"].removeprefix(name),
        "reference": reference.removesuffix(")") or None,
        "next_step": next(iter((*rule.met_by, *rule.renewed_by)), None),
    }
