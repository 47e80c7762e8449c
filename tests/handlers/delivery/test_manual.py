"""The examples of docs/reference/alerts.md."""

import ast
import re

import apprise

from handlers.delivery import try_routes
from handlers.delivery.routes import load_routes
from handlers.feed import timetable
from handlers.processing import quarantine
from lifecycle.rules.alert_kinds import alert_kinds
from lifecycle.rules.rulebook import load_rulebook
from tests.conftest import ROOT
from tests.handlers.delivery.conftest import SECRET

MANUAL = (ROOT / "docs/reference/alerts.md").read_text()


def example(language):
    return MANUAL.split(f"```{language}\n")[1].partition("```")[0]


def test_the_example_routes_load(tmp_path, monkeypatch):
    for name in ("SMTP_PASSWORD", "CHAT_TOKEN", "HOOK_SECRET"):
        monkeypatch.setenv(name, SECRET)
    (tmp_path / "routes.toml").write_text(example("toml"))
    mail, chat, _ = load_routes(tmp_path / "routes.toml")
    services = [apprise.Apprise.instantiate(route.url.get_secret_value()) for route in (mail, chat)]
    assert [str(service.service_name) for service in services] == ["E-Mail", "Mattermost"]
    assert (services[0].smtp_host, services[0].port) == ("smtp.lender.example", 587)


def test_the_example_receiver_accepts_only_what_was_signed(hook, routes):
    exec(example("python"), receiver := {})
    try_routes(routes(risk=hook.route))
    ((headers, body),) = hook.requests
    assert receiver["is_genuine"](headers, body, SECRET)
    assert not receiver["is_genuine"](headers, body + b" ", SECRET)
    assert not receiver["is_genuine"](headers, body, SECRET + "x")


def kinds_in_the_code():
    """The second argument of each call that raises an alert. A process's name is read as PROCESS."""
    raising = {"flag", "warn", "count_down", "raise_standing", "record_oddity"}
    for path in (
        path for name in ("lifecycle", "projections", "handlers") for path in (ROOT / name).rglob("*.py")
    ):
        for call in ast.walk(ast.parse(path.read_text())):
            if (
                isinstance(call, ast.Call)
                and getattr(call.func, "attr", "") in raising
                and len(call.args) > 2
            ):
                match call.args[1]:
                    case ast.Constant(value=kind):
                        yield kind
                    case ast.JoinedStr(values=[_, ast.Constant(value=ending)]):
                        yield f"PROCESS{ending}"


def test_the_manual_lists_every_kind_of_alert():
    listed = set(re.findall(r"^\| `(\w+)` \|", MANUAL.partition("## Kinds")[2], re.MULTILINE))
    raised = {*kinds_in_the_code(), quarantine.KIND, timetable.BEHIND}
    assert "npa_near" in raised
    assert raised - listed == set()
    assert {kind.replace("PROCESS", "sarfaesi") for kind in listed} - alert_kinds(load_rulebook()) == set()
