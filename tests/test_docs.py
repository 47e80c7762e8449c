"""The examples in the README and the docs are run, and the generated pages are current."""

import re
import shlex
import shutil

import pytest

from events.models import EVENT_TYPES
from tests.conftest import ROOT
from tests.support import diagrams

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip(" ─")]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_print_what_the_page_shows(loanlife, page):
    shutil.copytree(ROOT / "examples", loanlife.folder / "examples")
    runs = re.findall(r"^\$ loanlife (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(ROOT / page, "console")), re.M)
    assert runs
    for command, shown in runs:
        printed = "\n".join(squeezed(loanlife(*shlex.split(command)).stdout))
        for line in squeezed(shown):
            assert line.removesuffix("...").strip() in printed, command


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = blocks(ROOT / "docs/reference/python.md", "python")
    exec(example, {})
    assert (tmp_path / "example.db").exists()


def test_the_state_diagrams_are_those_of_the_machines():
    assert diagrams.PAGE.read_text() == diagrams.page(), "run python -m tests.support.diagrams"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {(index.parent / link).resolve() for link in re.findall(r"\]\(([^)#]+)", index.read_text())}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed | {index.resolve()}] == []


def test_the_list_of_events_has_every_type():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/reference/events.md").read_text(), re.MULTILINE)
    assert sorted(EVENT_TYPES.keys() - set(listed)) == []
