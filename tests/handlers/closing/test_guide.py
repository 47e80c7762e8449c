import re
import shlex
import shutil

from tests.conftest import ROOT
from tests.test_docs import blocks, squeezed


def test_the_month_end_guide_prints_what_it_shows(run, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    session = "".join(blocks(ROOT / "docs/guides/month-end.md", "console"))
    commands = re.findall(r"^\$ loanlife (.*)\n((?:(?!\$ ).*\n)*)", session, re.M)
    assert len(commands) > 10
    for command, shown in commands:
        printed = "\n".join(squeezed(run(*shlex.split(command))))
        for line in squeezed(shown):
            assert line.removesuffix("...").strip() in printed, f"{command}\n{printed}"
