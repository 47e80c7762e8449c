"""A calamity in bulk: choose the accounts, see who is eligible, and send it all for one approval.

As with a single act, what was typed travels in the address. An uploaded list is kept, and named there.
"""

from collections.abc import Mapping
from urllib.parse import urlencode

from starlette.responses import Response

from events.errors import LoanlifeError, StoreError
from events.files.id_lists import ids_in
from events.models.resolution import ResolutionInvoked
from handlers.access import MAKERS
from handlers.commands import approvals
from handlers.commands.calamities import KeepList, Relieve
from handlers.queries import calamities, proposals
from handlers.queries.relief import Relief
from handlers.web import act_forms, forms
from handlers.web.downloads import download
from handlers.web.forms import Field, Form
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page
from lifecycle.planning.request import PlanRequest

_MOST_LIST_BYTES = 20 << 20
_PATTERN = {
    **act_forms.PATTERN,
    "old_rate": "Rate of these loans, %|Only where the book holds none",
    **act_forms.CROP_LOSS,
}
_SOURCES = ("district", "list")


def _fields(request: WebRequest) -> list[Field]:
    frameworks = calamities.frameworks(request.view)
    named = forms.fields_of(ResolutionInvoked, act_forms.CALAMITY, "calamity")
    return [
        *(each._replace(required=each.name in ("calamity", "occurred_on")) for each in named),
        Field("framework", "Framework", "choice", True, frameworks, group="calamity"),
        *forms.fields_of(PlanRequest, _PATTERN, "pattern"),
        act_forms.REASON._replace(group="reason"),
    ]


def _form(request: WebRequest) -> Form:
    in_force = next(iter(calamities.frameworks(request.view)), "")
    return Form(_fields(request), {"framework": in_force, **request.http.query_params})


def _districts(request: WebRequest) -> list[str]:
    return [name for name in request.http.query_params.getlist("district") if name]


def _address(path: str, typed: Mapping[str, str], districts: list[str] | tuple[str, ...], **more: str) -> str:
    given = [(name, value) for name, value in {**typed, **more}.items() if value and name != "district"]
    return f"{path}?{urlencode([*given, *(('district', name) for name in districts)])}"


def _command(request: WebRequest, form: Form) -> tuple[Relieve, str] | None:
    view, values, districts, digest = (
        request.view,
        form.read(),
        _districts(request),
        request.get("list") or "",
    )
    if not (districts or digest):
        form.faults["district"] = "choose a district, or upload a list"
    if form.faults:
        return None
    account_ids = {
        *calamities.in_districts(view, districts),
        *(calamities.listed(view, digest)[1] if digest else ()),
    }
    if not account_ids:
        raise LoanlifeError("district: no open account is there")
    pattern = {name: values[name] for name in _PATTERN if name in values}
    relief = Relief(
        **{name: values[name] for name in ("framework", *act_forms.CALAMITY) if name in values},
        pattern=pattern,
    )
    return Relieve(relief, tuple(sorted(account_ids)), tuple(districts), digest), values["reason"]


def _drawn(request: WebRequest, form: Form, status: int = 200, **values: object) -> Response:
    view, chosen = request.view, _districts(request)
    return render(
        request,
        "calamity.html",
        status,
        **{"effect": None} | values,
        form=form,
        districts=calamities.districts(view),
        chosen=chosen,
        listed=calamities.listed(view, digest) if (digest := request.get("list")) else None,
        address=lambda path, **more: _address(path, form.typed, chosen, **more),
    )


@page("/calamity", MAKERS, menu=(22, "Calamity"), lane="slow")
def form_or_effect(request: WebRequest) -> Response:
    form = _form(request)
    try:
        if request.get("show") and (read := _command(request, form)):
            with request.site.work.watching(request.actor.name) as progress:
                request.view.progress = progress
                return _drawn(request, form, effect=read[0].effect(request.view), reason=read[1])
    except StoreError:
        raise
    except LoanlifeError as error:
        form.refuse(error, _SOURCES)
    return _drawn(request, form)


@action("/calamity", MAKERS)
def send(request: WebRequest) -> Response:
    form = _form(request)
    try:
        if read := _command(request, form):
            row = request.execute(approvals.Propose(*read, amends=request.get("amends") or ""))
            return request.redirect(request.url("/approval", id=row["proposal_id"], done="proposed"))
    except StoreError:
        raise
    except LoanlifeError as error:
        form.refuse(error, _SOURCES)
    return _drawn(request, form, 400)


@action("/calamity/list", MAKERS, _MOST_LIST_BYTES)
def upload(request: WebRequest) -> Response:
    form = _form(request)
    try:
        if not (files := request.files("file")):
            raise LoanlifeError("Choose a file first")
        name = "".join(filter(str.isprintable, files[0].filename or ""))[:200]
        digest = request.execute(KeepList(name, tuple(ids_in(files[0].file.read(), name, "account_id"))))
    except StoreError:
        raise
    except LoanlifeError as error:
        form.faults["list"] = str(error)
        return _drawn(request, form, 400)
    return request.redirect(_address("/calamity", form.typed, _districts(request), list=digest, show=""))


def _proposed(request: WebRequest) -> tuple[Relieve, dict[str, str]]:
    row = proposals.proposal(request.view, request.get("id") or "")
    if not isinstance(command := approvals.command_of(row), Relieve):
        raise LoanlifeError(f"{row['proposal_id']} is not about a calamity.")
    amending = row["state"] == "waiting" and row["maker"] == request.actor.name
    return command, {"amends": row["proposal_id"], "reason": row["reason"]} if amending else {}


@page("/calamity/again", MAKERS)
def again(request: WebRequest) -> Response:
    """The form as a proposal had it: to amend that one, or to go on with the accounts that it left."""
    command, amending = _proposed(request)
    typed = forms.as_typed(_fields(request), vars(command.relief) | command.relief.pattern)
    return request.redirect(_address("/calamity", typed | amending, command.districts, list=command.listed))


@page("/calamity/download", lane="slow")
def every_account(request: WebRequest) -> Response:
    if request.get("id"):
        command = _proposed(request)[0]
    elif read := _command(request, form := _form(request)):
        command = read[0]
    else:
        raise LoanlifeError("; ".join(f"{name}: {why}" for name, why in form.faults.items()))
    return download(command.rows(request.view), "calamity", "csv")
