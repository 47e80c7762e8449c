"""Expected credit loss: the allowance, its movement, its model, and proposals to change them."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from starlette.responses import Response

from events.encodings import decode_text
from events.errors import LoanlifeError, StoreError, shown
from events.rows import Row
from events.values import WHOLE, iso, rate_text, to_rate
from handlers.access import MAKERS
from handlers.commands import approvals
from handlers.commands.approvable import Approvable
from handlers.commands.loss_models import AddOverlay, AdoptModel, ReleaseOverlay
from handlers.queries import ecl_outlook
from handlers.queries.ecl_workbook import account_workbook
from handlers.web import charts
from handlers.web.downloads import attachment
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.ecl.movement import CAUSES
from lifecycle.rules.loss_model import DEFAULT_SEGMENT, MATCHED_FIELDS, LossModel

_MOST_MODEL_BYTES = 2_000_000


class _Span(NamedTuple):
    """One bar of the bridge. Its ends are per cent of the widest point."""

    column: str
    amount: str
    left: float
    width: float


def _bridge(total: Row) -> list[_Span]:
    ends, reached = [], Decimal(0)
    for column in ("opening", *CAUSES, "overlays"):
        ends.append((column, reached, reached := reached + Decimal(total[column])))
    ends.append(("closing", Decimal(0), Decimal(total["closing"])))
    low = min(end for _, *pair in ends for end in pair)
    whole = max(end for _, *pair in ends for end in pair) - low or 1
    return [
        _Span(
            name,
            total[name],
            float(100 * (min(start, end) - low) / whole),
            float(100 * abs(end - start) / whole),
        )
        for name, start, end in ends
    ]


def _own_weights(request: WebRequest, model: LossModel) -> list[float] | None:
    typed = [request.get(f"weight_{number}") for number in range(len(model.outlooks))]
    if not any(typed):
        return None
    try:
        weights = [to_rate(each or "0") for each in typed]
    except ValueError as error:
        raise LoanlifeError(f"A weight {error}.") from None
    if sum(weights) != WHOLE:
        raise LoanlifeError(f"The weights add up to {rate_text(sum(weights))}, and should add up to 100.")
    return [100 * each / WHOLE for each in weights]


def _of_the_model(request: WebRequest, day: int, model: LossModel, held: str) -> Row:
    segment = request.get("segment") or DEFAULT_SEGMENT
    if segment not in model.segments:
        raise LoanlifeError(f"segment: model {model.name} has no segment {shown(segment)}")
    try:
        own, fault = _own_weights(request, model), None
    except LoanlifeError as error:
        own, fault = None, str(error)
    return {
        "segment": segment,
        "curves": ecl_outlook.curves(request.view, day, model, segment),
        "what_if": ecl_outlook.what_if(request.view, day, model, own, held) if model.outlooks[1:] else [],
        "weights_fault": fault,
    }


def _drawn(request: WebRequest, refusal: str | None = None) -> Response:
    day = request.day if request.get("as_of") else ecl_outlook.shown_day(request.view, request.day)
    found = ecl_outlook.outlook(request.view, day)
    if found["stages"]:
        found["bridge"] = _bridge(found["movement"][-1])
        if found["model"]:
            found |= _of_the_model(request, day, found["model"], found["stages"][-1]["ecl"])
    # It reads every account, so it is not run again unasked.
    more = {"refusal": refusal, "charts": charts, "dimensions": MATCHED_FIELDS, "revision": None}
    return render(request, "expected_loss.html", 400 if refusal else 200, **found, **more)


@page("/expected-loss", menu=(58, "ECL"), lane="slow", whole_book=True)
def expected_loss(request: WebRequest) -> Response:
    return _drawn(request)


def _or_refused(request: WebRequest, work: Callable[[], Response]) -> Response:
    try:
        return work()
    except StoreError:
        raise
    except LoanlifeError as error:
        return _drawn(request, str(error))


@page("/expected-loss/fitted", lane="slow", whole_book=True)
def fitted(request: WebRequest) -> Response:
    from handlers.queries.model_fitting import fit

    def download() -> Response:
        text, _ = fit(request.view, request.choice("by", MATCHED_FIELDS), None, iso(request.day), None)
        return attachment(text.encode(), f"model-{iso(request.day)}", "toml")

    return _or_refused(request, download)


@page("/expected-loss/workbook")
def workbook(request: WebRequest) -> Response:
    content = account_workbook(request.view, request.get("id") or "", iso(request.day))
    return attachment(content, f"expected-loss-{iso(request.day)}", "xlsx")


def _propose(request: WebRequest, command: Callable[[], Approvable[Row]]) -> Response:
    def send() -> Response:
        row = request.execute(approvals.Propose(command(), request.field("reason")))
        return request.redirect(request.url("/approval", id=row["proposal_id"], done="proposed"))

    return _or_refused(request, send)


@action("/expected-loss/adopt", MAKERS, _MOST_MODEL_BYTES, whole_book=True)
def adopt(request: WebRequest) -> Response:
    def command() -> AdoptModel:
        if len(files := request.files("model")) != 1:
            raise LoanlifeError("model: choose the model's TOML file")
        name = files[0].filename or ""
        return AdoptModel(decode_text(files[0].file.read(), name), name, request.field("from"))

    return _propose(request, command)


@action("/expected-loss/overlay", MAKERS, whole_book=True)
def add_overlay(request: WebRequest) -> Response:
    amount = request.field("amount").replace(",", "")
    return _propose(request, lambda: AddOverlay(amount, request.field("stage"), request.field("from")))


@action("/expected-loss/release", MAKERS, whole_book=True)
def release_overlay(request: WebRequest) -> Response:
    return _propose(request, lambda: ReleaseOverlay(request.field("overlay_id")))
