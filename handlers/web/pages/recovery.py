"""Recovery: the running clocks, the steps that broke a rule, the cases, and the lists."""

from collections.abc import Mapping

from starlette.responses import Response

from events.rows import Row
from handlers.queries import work_lists
from handlers.queries.reports import RECOVERY_SHELVES
from handlers.web.paging import Paging, by_position
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import page
from lifecycle.rules.processes import Process
from lifecycle.rules.recovery import SETTLEMENT

_MOST_FAULTS = 20


@page("/recovery", menu=(45, "Recovery"))
def recovery_page(request: WebRequest) -> Response:
    paging = Paging(request, "recovery", int)  # a cursor sets the request's day
    view, day = request.view, request.day
    processes = request.rulebook.on(day).recovery.processes
    titles = {name: each.title for name, each in processes.items()}
    titles[SETTLEMENT] = "Settlement"
    names = sorted(titles)
    if chosen := request.choice("process", tuple(names)):
        names = [chosen]
    clocks = by_position(paging, work_lists.recovery_clocks(view, day, names))
    kinds = [f"{name}_irregular" for name in names]
    kinds += ["settlement_failed"] if SETTLEMENT in names else []
    kinds += [] if chosen else ["sale_irregular", "finance_barred"]
    return render(
        request,
        "recovery.html",
        page=clocks,
        rows=[
            row | {"title": titles[row["process"]], "detail": _what(processes, row)} for row in clocks.items
        ],
        counts=work_lists.recovery_counts(view, day, names, kinds),
        faults=work_lists.recovery_faults(view, day, kinds, _MOST_FAULTS),
        titles=titles,
        chosen=chosen,
        shelves=RECOVERY_SHELVES,
    )


def _what(processes: Mapping[str, Process], row: Row) -> str:
    if row["process"] not in processes:
        return "Collect the next payment"
    clocks = processes[row["process"]].clocks
    name = next((each for each in clocks if f"{row['step']} (".startswith(f"{each} (")), None)
    return str(row["step"] if name is None else clocks[name].what + row["step"].removeprefix(name))
