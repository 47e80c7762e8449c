import io
import re
import shlex
from decimal import Decimal
from html import unescape

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from events.values import to_day
from handlers.cli import load_commands
from handlers.cli.app import app
from handlers.commands.approvals import Approve
from handlers.demo.building import build_demo
from tests.conftest import ROOT
from tests.handlers.web.small_book import MARKUP
from tests.handlers.web.visitors import main_of, words
from tests.lifecycle.ecl.conftest import CURVES, DOWNTURN
from tests.support import books

MODEL = f"name = '{MARKUP}'\n[segments.default]\nlgd = 50\n{CURVES}\n{DOWNTURN}"


def propose_a_model(maker, text=MODEL):
    fields = {"from": "2021-04-01", "reason": "Validated"}
    return maker.submit("/expected-loss/adopt", {"model": ("m.toml", text.encode("utf-16"))}, **fields)


def approve(site, proposed):
    assert proposed.status_code == 303, proposed.text.partition("<main")[2][:500]
    name = re.search(r"id=(\w+)", proposed.headers["location"])[1]
    books.run(site.book, Approve(name, 1, "ravi"))


@pytest.fixture
def adopted(small):
    approve(small, propose_a_model(small.user("maker")))
    return small


def test_a_proposed_model_changes_nothing_and_a_bad_one_is_refused_with_its_key(small):
    maker = small.user("maker")
    refused = propose_a_model(maker, MODEL.replace("weight = 40", "weight = 4"))
    assert refused.status_code == 400
    assert "m.toml: scenarios.weight: the weights add up to 64" in refused.text
    assert propose_a_model(maker).status_code == 303
    assert "no model is adopted" in words(maker.get("/expected-loss"))
    assert "Too little history" in maker.get("/expected-loss/fitted").text


def test_every_amount_that_links_to_accounts_is_their_sum(adopted):
    viewer, checked = adopted.user("viewer"), 0
    page = main_of(viewer.get("/expected-loss"))
    assert "30 Nov 2021" in page and "<script>" not in page
    for link, value in set(re.findall(r'href="(/reports[^"]*cell=[^"]*)"[^>]*><data value="([^"]*)"', page)):
        rows = viewer.get("/api/v1" + unescape(link)).json()["items"]
        names = "amount", "ecl", "provision", "outstanding", "difference"
        assert Decimal(value) in [sum(Decimal(row.get(name, 0)) for row in rows) for name in names], link
        checked += 1
    assert checked >= 20


def test_other_weights_give_what_a_model_with_them_would_and_must_add_up(adopted):
    viewer = adopted.user("viewer")
    page = main_of(viewer.get("/expected-loss?weight_0=12.5&weight_1=87.5"))
    (yours,) = re.findall(r'Your weights.*?<data value="([^"]*)"', page)
    assert "add up to 110" in words(viewer.get("/expected-loss?weight_0=50&weight_1=60"))
    text = MODEL.replace(MARKUP, "other").replace("weight = 60", "weight = 12.5").replace("= 40", "= 87.5")
    approve(adopted, propose_a_model(adopted.user("maker"), text))
    assert float(yours) == pytest.approx(
        float(list(adopted.book.report("ecl", "2021-11-30"))[-1]["ecl"]), abs=0.05
    )


def test_an_overlay_is_proposed_and_released_on_the_page(adopted):
    maker = adopted.user("maker")
    fields = {"amount": "1,50,000", "stage": "2", "from": "2021-11-30", "reason": MARKUP}
    approve(adopted, maker.submit("/expected-loss/overlay", **fields))
    assert "Overlays \N{EN DASH} ₹1.50 lakh" in words(maker.get("/expected-loss"))
    approve(adopted, maker.submit("/expected-loss/release", overlay_id="OL0001", reason="Over"))
    assert "already released" in maker.submit("/expected-loss/release", overlay_id="OL0001", reason="x").text


def test_an_accounts_page_offers_its_workbook_within_its_own_branch(adopted):
    agra = adopted.user("viewer", branches=["Agra"])
    assert "/expected-loss/workbook?id=SLIPPING" in agra.get("/account?id=SLIPPING").text
    content = agra.get("/expected-loss/workbook?id=SLIPPING").content
    assert load_workbook(io.BytesIO(content))["Summary"]["B7"].value == "2"
    assert agra.get("/expected-loss/workbook?id=BAD").status_code == 404
    rows = agra.get("/api/v1/reports/ecl-movement?cell=total:closing").json()["items"]
    assert {row["account_id"] for row in rows} == {"SLIPPING", "LATER", "SOON"}


def test_the_guide_fits_tests_and_adopts_a_model_on_the_demo_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    build_demo("demo.db", 250, 1, to_day("2026-12-23")).close()
    load_commands()
    commands = re.findall(
        r"^loanlife (.*)", (ROOT / "docs/guides/expected-loss.md").read_text(), re.MULTILINE
    )
    for command in commands[1:]:
        done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        # So small a demo is mostly its troubled borrowers, and its backtest may fail.
        assert done.exit_code in ((0, 1) if "backtest" in command else (0,)), command
    assert len(commands) == 11
    assert (tmp_path / "account.xlsx").exists()
