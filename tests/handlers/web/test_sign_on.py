"""Single sign-on against a real OpenID provider, and the server behind nginx."""

import json
import re
import ssl
from types import SimpleNamespace

import httpx
import pytest

from handlers import LoanlifeError
from handlers.access.sign_on import CALLBACK, SignOn
from handlers.access.sign_on_settings import SignOnSettings, load_settings
from handlers.commands.users import AddUser, ChangeUser, DisableUser, ResetUser
from handlers.queries import people
from handlers.web.request import Site
from tests.conftest import ROOT
from tests.handlers.web.neighbours import free_port, https_proxy, identity_provider
from tests.handlers.web.serving import served
from tests.handlers.web.visitors import Visitors, words
from tests.support import books

pytestmark = pytest.mark.xdist_group("sign-on")

IN_PROCESS = "http://localhost"
ROLES = {"loans-checker": "checker", "loans-viewer": "viewer"}


def claims(name="Asha", roles="loans-viewer", branches="Pune"):
    return {"preferred_username": name, "realm_access": {"roles": roles}, "branches": branches}


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    file, port = tmp_path_factory.mktemp("provider") / "people.json", free_port()
    with identity_provider(file, IN_PROCESS + CALLBACK, f"https://127.0.0.1:{port}{CALLBACK}") as issuer:

        def sign_on(secret="the-clients-secret", **changes):
            given = {"issuer": issuer, "client_id": "loanlife", "site": IN_PROCESS, "roles": ROLES}
            return SignOn(SignOnSettings(**given | changes, roles_claim="realm_access.roles"), secret)

        def visit(address, who, says, cancel=False):
            """Fills in the provider's own forms, and returns where it sends the browser back to."""
            file.write_text(json.dumps({who: says}))
            with httpx.Client(base_url=issuer, trust_env=False) as client:
                while address.startswith((issuer, "/")):
                    answer = client.get(address)
                    if answer.status_code == 200 and cancel:
                        answer = client.get(f"{address}/abort")
                    elif answer.status_code == 200:
                        prompt = re.search(r'name="prompt" value="(\w+)"', answer.text)[1]
                        answer = client.post(address, data={"prompt": prompt, "login": who, "password": "x"})
                    address = answer.headers["location"]
            return address

        yield SimpleNamespace(sign_on=sign_on, visit=visit, proxy_port=port)


@pytest.fixture
def sign_in(small, provider):
    def through_the_provider(says, who="E1", cancel=False, **settings):
        browser = Visitors(small.book, sign_on=provider.sign_on(**settings)).nobody()
        browser.base_url = IN_PROCESS
        there = browser.get("/sign-in/provider?next=/accounts%3Fstatus%3Dopen").headers["location"]
        return browser, browser.get(provider.visit(there, who, says, cancel))

    return through_the_provider


def users_of(site):
    return [(row["name"], row["role"], row["branches"]) for row in books.ask(site.book, people.users)]


@pytest.mark.stores("sqlite", "postgresql")
def test_the_claims_give_the_role_and_the_branches_at_every_sign_in(small, sign_in):
    browser, answer = sign_in(claims(branches=["Pune"]))
    assert answer.headers["location"] == "/accounts?status=open"
    listed = words(browser.get("/accounts"))
    assert ("SISTER" in listed, "SLIPPING" in listed) == (True, False)
    assert users_of(small) == [("asha", "viewer", "Pune")]
    assert browser.get(answer.request.url).headers["location"] == "/"  # the Back button
    # Renamed there, she is still the same person here.
    sign_in(claims("asha.rao", ["other", "loans-viewer", "loans-checker"], "*"))
    assert users_of(small) == [("asha", "checker", None)]
    assert [row["action"] for row in books.ask(small.book, people.audit, None, 2)] == [
        "signed_in",
        "role_changed",
    ]
    for command in (ChangeUser("asha", "admin"), ResetUser("asha", "a long enough phrase")):
        with pytest.raises(LoanlifeError, match="identity provider"):
            books.run(small.book, command)


def test_a_missing_claim_gives_nothing_and_ends_the_sessions_that_it_gave(small, sign_in):
    earlier, _ = sign_in(claims())
    for says, reason in ((claims(roles=["admin"]), "no role"), (claims(branches=[]), "no branch")):
        browser, answer = sign_in(says)
        assert (answer.status_code, reason in answer.text) == (401, True)
        assert [each.get("/api/v1/summary").status_code for each in (browser, earlier)] == [401, 401]
    assert books.ask(small.book, people.audit)[0]["action"] == "sign_on_refused"


def test_a_name_is_not_taken_over_and_a_disabled_user_stays_out(small, sign_in):
    books.run(small.book, AddUser("asha", "admin", None))
    assert "belongs to another user" in sign_in(claims())[1].text
    assert sign_in(claims(), adopt_users=True)[1].status_code == 303
    assert "belongs to another user" in sign_in(claims(), who="E2", adopt_users=True)[1].text
    books.run(small.book, DisableUser("asha"))
    assert "is disabled here" in sign_in(claims())[1].text


def test_a_cancelled_or_failed_sign_in_says_so(sign_in):
    assert "access_denied" in sign_in(claims(), cancel=True)[1].text
    _, answer = sign_in(claims(), secret="another-secret")
    assert (answer.status_code, "did not complete the sign-in" in answer.text) == (502, True)


def test_an_answer_counts_only_in_the_browser_and_the_tab_that_asked(small, provider):
    site = Visitors(small.book, sign_on=provider.sign_on())
    browser = site.nobody()
    back = provider.visit(browser.get("/sign-in/provider").headers["location"], "E1", claims())
    back = back.removeprefix(IN_PROCESS)
    browser.get("/sign-in/provider")
    for each in (browser, site.nobody()):
        assert "Start again" in each.get(back).text
    assert users_of(small) == []


def test_another_issuer_is_refused_and_passwords_can_be_turned_off(small, provider):
    issuer = provider.sign_on().settings.issuer
    browser = Visitors(small.book, sign_on=provider.sign_on(issuer=f"{issuer}/")).nobody()
    assert browser.get("/sign-in/provider").status_code == 502
    csrf = browser.csrf("/sign-in")
    closed = Visitors(small.book, sign_on=provider.sign_on(passwords=False)).nobody()
    closed.cookies = browser.cookies
    assert 'type="password"' not in closed.get("/sign-in").text
    assert "turned off" in closed.post("/sign-in", data={"csrf": csrf, "name": "asha"}).text


def test_the_manuals_settings_load_and_a_bad_one_is_named(tmp_path):
    text = (ROOT / "docs/operations/access.md").read_text().split("```toml")[1].split("```")[0]
    (file := tmp_path / "sign-on.toml").write_text(text)
    assert load_settings(file).rights_in(claims(roles=["loans-maker"])) == ("maker", ("Pune",))
    for wrong, reason in (
        (text.replace("https:", "http:"), "issuer: should start with https://"),
        (text.replace('= "maker"', '= "boss"'), "roles.loans-maker: 'boss' is not one of"),
        ("isuer = 1", "isuer: is not a known key"),
        ("issuer =", "is not TOML"),
    ):
        file.write_text(wrong)
        with pytest.raises(LoanlifeError, match=reason):
            load_settings(file)


@pytest.mark.stores("sqlite", "postgresql")
def test_behind_nginx_cookies_are_secure_links_are_https_and_the_address_is_the_users(
    small, provider, tmp_path
):
    site = f"https://127.0.0.1:{provider.proxy_port}"
    sign_on = provider.sign_on(site=site, roles={"loans-admin": "admin"})
    with (
        served(Site(small.book._store, sign_on=sign_on)) as upstream,
        https_proxy(tmp_path, provider.proxy_port, upstream) as certificate,
    ):
        trusting = ssl.create_default_context(cafile=certificate)
        transport = httpx.HTTPTransport(trusting, local_address="127.0.0.2")
        claimed = {"X-Forwarded-For": "127.0.0.9", "X-Forwarded-Proto": "http"}
        with httpx.Client(base_url=site, transport=transport, headers=claimed, trust_env=False) as browser:
            there = browser.get("/sign-in/provider").headers["location"]
            answer = browser.get(provider.visit(there, "E1", claims(roles="loans-admin", branches="*")))
            assert answer.headers["location"] == "/"
            assert "Secure" in answer.headers.get_list("set-cookie")[0]
            form = dict(re.findall(r'name="(csrf|link)" value="(\w+)"', browser.get("/users").text))
            form |= {"name": "ravi", "role": "viewer", "branch": "Agra"}
            assert (
                f'value="{site}/welcome?key='
                in browser.post("/users/add", data=form, follow_redirects=True).text
            )
            # nginx's own limit on a body is 1 MB.
            large = browser.post(
                "/api/v1/events", content=b" " * 2**21, headers={"X-CSRF-Token": form["csrf"]}
            )
            assert "The body is empty" in large.text
    assert {row["address"] for row in books.ask(small.book, people.audit, None, 3)} == {"127.0.0.2"}
