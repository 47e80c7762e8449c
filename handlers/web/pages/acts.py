"""Recording something about an account or a borrower: its form, its effect, and sending it to a checker.

What was typed travels in the address until it is sent, so it outlasts a reload, going back and signing in.
"""

from typing import NamedTuple

from starlette.responses import Response

from events.errors import LoanlifeError, StoreError
from handlers.access import MAKERS
from handlers.commands import approvals
from handlers.commands.acts import PLAN_TITLE, TITLES, ImplementPlan, RecordEvent
from handlers.queries import positions, proposals
from handlers.web import act_forms, forms
from handlers.web.act_forms import PLAN
from handlers.web.forms import Form
from handlers.web.rendering import render
from handlers.web.request import WebRequest
from handlers.web.routes import action, page

_TITLES = TITLES | {PLAN: PLAN_TITLE}
_ABOUT = ("account_id", "borrower_id", "process")


class _Act(NamedTuple):
    name: str
    about: dict[str, str]
    form: Form


def _act(request: WebRequest) -> _Act:
    view = request.view
    if (name := request.choice("do", tuple(_TITLES))) is None:
        raise LoanlifeError("do: is required")
    if account_id := request.get("account_id"):
        row = positions.account(view, view.closed + 1, account_id)
        about, known = {"account_id": account_id}, {"framework": row["framework"] or ""}
    elif name in act_forms.FOR_A_BORROWER_TOO and (borrower_id := request.get("borrower_id")):
        positions.borrowers_accounts(view, view.closed + 1, borrower_id)
        about, known = {"borrower_id": borrower_id}, {}
    else:
        raise LoanlifeError("account_id: is required")
    process = None
    if name == "recovery_step":
        processes = request.rulebook.on(view.closed + 1).recovery.processes
        if not processes:
            raise LoanlifeError("The book's rulebook has no recovery process.")
        about["process"] = request.choice("process", tuple(processes)) or (
            "sarfaesi" if "sarfaesi" in processes else min(processes)
        )
        process = processes[about["process"]]
    fields = act_forms.fields_for(view, name, account_id, process)
    defaults = (
        {"on": forms.typed_date(view.closed + 1)}
        if name == PLAN
        else {"date": forms.typed_date(view.closed + 1), **known}
    )
    typed = dict(request.http.query_params)
    return _Act(name, about, Form(fields, typed if request.get("show") else defaults | typed))


def _drawn(request: WebRequest, act: _Act, status: int = 200, **values: object) -> Response:
    processes = request.rulebook.on(request.closed + 1).recovery.processes
    titles = {name: each.title for name, each in processes.items()} if "process" in act.about else {}
    return render(
        request,
        "act.html",
        status,
        **{"effect": None} | values,
        act=act,
        title=_TITLES[act.name],
        processes=titles,
    )


def _command(act: _Act) -> tuple[RecordEvent | ImplementPlan, str] | None:
    values = act.form.read()
    return None if act.form.faults else (act_forms.command_for(act.name, act.about, values), values["reason"])


@page("/act", MAKERS)
def form_or_effect(request: WebRequest) -> Response:
    act = _act(request)
    if not request.get("show"):
        return _drawn(request, act)
    try:
        if read := _command(act):
            command, reason = read
            effect = command.effect(request.view)
            drawn = command.as_drawn(request.view).drawn if isinstance(command, ImplementPlan) else ""
            return _drawn(request, act, effect=effect, reason=reason, drawn=drawn)
    except StoreError:
        raise
    except LoanlifeError as error:
        act.form.refuse(error)
    return _drawn(request, act)


@action("/act", MAKERS)
def send(request: WebRequest) -> Response:
    act = _act(request)
    try:
        if read := _command(act):
            command, reason = read
            if isinstance(command, ImplementPlan):
                command = command.as_drawn(request.view, request.field("drawn"))
            row = request.execute(approvals.Propose(command, reason, amends=request.get("amends") or ""))
            return request.redirect(request.url("/approval", id=row["proposal_id"], done="proposed"))
    except StoreError:
        raise
    except LoanlifeError as error:
        act.form.refuse(error)
    return _drawn(request, act, 400)


@page("/act/amend", MAKERS)
def amend(request: WebRequest) -> Response:
    """Back to a waiting proposal's form, filled in."""
    view = request.view
    row = proposals.proposal(view, request.get("id") or "")
    if not isinstance(command := approvals.command_of(row), RecordEvent | ImplementPlan):
        raise LoanlifeError(f"{row['proposal_id']} has no form. Withdraw it, and propose it again.")
    name, values = act_forms.values_of(command)
    about = {key: values[key] for key in _ABOUT if key in values}
    process = request.rulebook.on(view.closed + 1).recovery.processes.get(about.get("process", ""))
    fields = act_forms.fields_for(view, name, about.get("account_id"), process)
    typed = forms.as_typed(fields, values | {"reason": row["reason"]})
    return request.redirect(request.url("/act", do=name, **about, **typed, amends=row["proposal_id"]))
