"""On a terminal, what an import is unsure of is asked. The answers are saved with the mapping."""

from collections.abc import Sequence
from contextlib import ExitStack

import typer

from events.files.options import Reading
from events.files.questions import Question
from handlers.access import local_actor
from handlers.cli.app import progress_bar
from handlers.importing.loading import Loading
from handlers.importing.narrations import OF_A_CREDIT
from handlers.runtime.logs import printable


def open_asking(files: Sequence[str], reading: Reading, may_ask: bool) -> Loading:
    """The files are read afresh after each answer."""
    while True:
        with ExitStack() as held:
            loading = held.enter_context(Loading(reading, local_actor()))
            try:
                with progress_bar() as loading.progress:
                    loading.open(files)
            except Question as question:
                if not (may_ask and question.answers):
                    raise
                answer = question.answers[_choose(question.doubt, [each.label for each in question.answers])]
                reading.columns |= answer.columns
                reading.dates = answer.dates or reading.dates
            else:
                if not (may_ask and _ask_of_credits(loading)):
                    held.pop_all()
                    return loading
        reading.notes.clear()
        reading.proofs.clear()


def _ask_of_credits(loading: Loading) -> bool:
    unknown = loading.unknown_credits()
    for word, told in unknown.items():
        loading.reading.words[word] = OF_A_CREDIT[_choose(f"What is the credit {told}?", OF_A_CREDIT)]
    return bool(unknown)


def _choose(question: str, answers: Sequence[str]) -> int:
    typer.echo(printable(question), err=True)
    for number, answer in enumerate(answers, 1):
        typer.echo(f"  {number}. {answer}", err=True)
    while not 1 <= (chosen := typer.prompt("Which", type=int, err=True)) <= len(answers):
        typer.echo(f"Give a number from 1 to {len(answers)}.", err=True)
    return int(chosen) - 1
