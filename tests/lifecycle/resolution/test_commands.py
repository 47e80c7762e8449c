import json
import re
import shlex
import shutil

import openpyxl
import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from events.errors import LoanlifeError
from events.rows import timestamp
from events.values import to_day
from handlers import Book
from handlers.cli import load_commands
from handlers.cli.app import app
from handlers.demo import business_date, sample_events
from handlers.runtime import clock
from lifecycle.state.machines import RESOLUTION_STATES
from tests.conftest import ROOT
from tests.lifecycle.resolution.stories import PLAN, flooded, implement, stressed

SCENARIOS = re.findall(
    r"^```console\n(.*?)^```", (ROOT / "docs/guides/lender-policies.md").read_text(), re.M | re.S
)
INVOKE = "invoke calamity-2026 --on 2026-08-20 --occurred-on 2026-07-25 --declared-on 2026-08-01"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line in this process, in a folder of its own. A refusal is raised."""
    load_commands()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOANLIFE_DB", raising=False)

    def run(command):
        with capture_logs():
            done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--format json" in command else done.stdout

    return run


def keep(story, through):
    with Book("loanlife.db") as book:
        assert book.ingest(story.events).rejections == []
        book.day_end(through, allow_future=True)


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda text: re.search(r"--rulebook (\S+)", text)[1])
def test_each_policys_scenario_prints_what_its_page_shows(run, scenario):
    shutil.copytree(ROOT / "examples/policies", "examples/policies")
    for command, shown in re.findall(r"^\$ loanlife (.*)\n((?:(?!\$ ).*\n)*)", scenario, re.M):
        printed = " ".join(run(command).split())
        for line in shown.splitlines():
            assert line in printed, command


def test_a_list_of_borrowers_is_invoked_once_and_eligibility_agrees(run, tmp_path):
    keep(flooded(invoked=None), "2026-08-19")
    (tmp_path / "hit.csv").write_text("Village,Borrower_ID\nRiverside, B1\n\n", "utf-16")
    dates = "--occurred-on 2026-07-25 --declared-on 2026-08-01"
    (row,) = run(f"eligibility --framework calamity-2026 {dates} --eligible --format json")
    assert (row["account_id"], row["invoke_by"], row["implement_by"]) == ("A", "2026-09-15", "2026-12-14")
    assert run("eligibility --eligible --format json") == []
    assert run(f"{INVOKE} --borrowers hit.csv").startswith("1 written, 0 already")
    assert run(f"{INVOKE} --borrower B1").startswith("0 written, 1 already")
    (row,) = run("accounts --live --format json")
    assert (row["resolution"], row["deadline"]) == ("invoked", "2026-12-14")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{INVOKE} --borrower B1 --borrower B2", "Nothing was invoked. 1 not in the book: 'B2'"),
        ("invoke calamity-2026 --on 2026-08-20 --account A", "give --occurred-on"),
        ("invoke rf2 --on 2026-08-20", "Nobody is named"),
        ("eligibility --borrower B2", "no borrower 'B2'"),
        ("plan A", "give --old-rate"),
        ("plan A --old-rate 10 --write", "no framework was invoked. To write it even so"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(run, command, words):
    keep(flooded(invoked=None), "2026-08-19")
    with pytest.raises(LoanlifeError, match=words):
        run(command)
    assert run("accounts --live --format json")[0]["resolution"] is None


def test_a_disclosure_is_reproduced_as_it_was_known_and_exported(run):
    story = implement(stressed(), "2021-07-20", PLAN)
    keep(story, "2021-09-30")
    filed = timestamp(clock.now())
    story.event("reversal", "2021-09-30", reverses=story.events[-1]["event_id"])
    keep(story, "2021-09-30")
    assert run("report format-x --format json")[1]["personal_loans"] == 0
    run(f"report format-x --known-at {filed} --output x.xlsx")
    rows = list(openpyxl.load_workbook("x.xlsx").active.values)
    assert [row[rows[0].index("personal_loans")] for row in rows[1:4]] == [0, 1, 110000]


def test_the_demo_shows_every_state_every_covid_window_and_a_calamity_about_to_close(tmp_path):
    assert business_date() == clock.today() - 1
    end = to_day("2026-12-20")
    with Book(tmp_path / "demo.db") as book:
        assert book.ingest(sample_events(100, end=end)).rejections == []
        book.day_end("2026-12-20", allow_future=True)
        rows = list(book.accounts())
        assert {row["resolution"] for row in rows} == {None, *RESOLUTION_STATES[1:]}
        assert {row["framework"] for row in rows} >= {"rf2", "rf2-msme", "rf1-other", "msme-2020"}
        closing = {(row["process"], row["step"]) for row in book.deadlines() if 0 <= row["days_left"] <= 7}
        assert closing >= {("calamity-2026", "invocation"), ("calamity-2026", "implementation")}
