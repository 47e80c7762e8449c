"""Tries a wheel as a lender gets it: the newest dependencies, outside the checkout. CI runs this."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from tests.handlers.stream.broker import KafkaBroker

ROOT = Path(__file__).parent.parent


class Installed:
    def __init__(self, folder):
        self.folder, self.command = folder, folder / "venv/bin/loanlife"
        self.call(sys.executable, "-m", "venv", "venv")
        self.call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", ".", ROOT)
        self.call("venv/bin/pip", "install", "--quiet", "--no-compile", *folder.glob("*.whl"))
        shutil.copytree(ROOT / "examples", folder / "examples")

    def call(self, *command):
        return subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.PIPE, text=True).stdout

    def __call__(self, *args):
        return self.call(self.command, *args)

    @contextmanager
    def running(self, *args):
        with subprocess.Popen(
            [self.command, *args], cwd=self.folder, stdout=subprocess.PIPE, text=True
        ) as it:
            try:
                yield it
            finally:
                it.terminate()


def try_the_demo_and_the_server(loanlife):
    assert "The book by asset class" in loanlife("demo", "--no-serve", "--accounts", "200")
    token = loanlife("token", "create", "ci", "--role", "viewer", "--db", "demo.db").strip()
    with loanlife.running("serve", "--db", "demo.db", "--port", "0") as server:
        url = re.search(r"http://\S+", server.stdout.readline())[0]
        request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"})
        with urllib.request.urlopen(request, timeout=60) as page:
            assert b"Gross NPA" in page.read()


def try_the_tape(loanlife):
    loanlife("import", "examples/tape.csv", "--db", "tape.db", "--yes")
    assert "8 of 100 accounts" in loanlife("reconcile", "examples/tape.csv", "--db", "tape.db")


def try_the_worker(loanlife):
    (loanlife.folder / "end.jsonl").write_text('{"event_id": "D", "type": "day_end", "date": "2021-08-19"}')
    with KafkaBroker() as broker:
        loanlife("topics", "--broker", broker.address)
        loanlife("publish", "examples/events.jsonl", "end.jsonl", "--broker", broker.address)
        loanlife("token", "create", "ci", "--role", "viewer")  # so that the book is there to be read
        with loanlife.running("worker", "--broker", broker.address) as worker:
            give_up = time.monotonic() + 120
            while not json.loads(loanlife("accounts", "--format", "json")):
                assert worker.poll() is None, "the worker has stopped"
                assert time.monotonic() < give_up, "the worker has stored nothing"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        installed = Installed(Path(place))
        for trial in (try_the_demo_and_the_server, try_the_tape, try_the_worker):
            trial(installed)
    print("The wheel works with the newest dependencies.")
