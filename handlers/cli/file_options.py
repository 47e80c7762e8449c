"""Options on how a file is read, shared by the commands that take files."""

import functools
import inspect
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import structlog
import typer

from events.files.options import Reading, pairs_from
from handlers.cli.app import SOME_REJECTED
from handlers.runtime.logs import printable

if TYPE_CHECKING:
    from handlers.importing.loading import Loading
    from handlers.ingest.batches import Ingested

logger = structlog.get_logger()
Command = Callable[..., None]


def _option(kind: Any, flag: str, text: str, metavar: str | None = None) -> Any:
    return Annotated[
        kind | None, typer.Option(flag, help=text, metavar=metavar, rich_help_panel="Reading the file")
    ]


def _one_of(name: str, words: str) -> Any:
    return StrEnum(name, {word: word for word in words.split()})


_OPTIONS = {
    "dates": _option(
        _one_of("Dates", "day-first month-first year-first"), "--dates", "How 05/07/2021 is read."
    ),
    "decimal": _option(_one_of("Mark", "point comma"), "--decimal", "The decimal mark."),
    "unit": _option(
        _one_of("Unit", "rupees thousand lakh million crore"), "--unit", "Where no heading says."
    ),
    "encoding": _option(str, "--encoding", "Such as cp1252, where it cannot be told.", "NAME"),
    "sheet": _option(str, "--sheet", "Only this sheet of a workbook.", "NAME"),
    "columns": _option(list[str], "--map", "A heading's field; with none, it is not read.", "HEADING=FIELD"),
    "words": _option(list[str], "--word", "What one of your own words means.", "THEIRS=OURS"),
}
RejectsOption = Annotated[
    Path | None,
    typer.Option("--rejects", metavar="FILE", help="Save the rejected rows, to mend and load again."),
]
MappingOption = Annotated[
    str | None, typer.Option("--mapping", metavar="NAME|FILE", help="A saved or exported mapping to use.")
]
TapeDateOption = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="The tape's date, where it does not say.")
]


def reads_files(command: Command) -> Command:
    """Gives the command these options, and passes it what they say as `reading`."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        said = {name: given.pop(name) for name in _OPTIONS}
        pairs = {
            "columns": pairs_from(said.pop("columns") or (), "--map"),
            "words": pairs_from(said.pop("words") or (), "--word"),
        }
        chosen: dict[str, Any] = {name: str(value) for name, value in said.items() if value is not None}
        chosen.update(pairs)
        command(reading=Reading(**chosen), **given)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    keyword = inspect.Parameter.KEYWORD_ONLY
    added = [
        inspect.Parameter(name, keyword, default=None, annotation=each) for name, each in _OPTIONS.items()
    ]
    run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in [*own, *added]}
    return run


def report_notes(reading: Reading) -> None:
    """Those not yet reported."""
    for note in reading.notes[reading.reported :]:
        logger.warning(note)
    reading.reported = len(reading.notes)


def report_loading(loading: "Loading", rejects: Path | None = None, kept: bool = True) -> None:
    report_notes(loading.reading)
    for proof in loading.reading.proofs:
        print(f"Checked: {printable(proof)}", file=sys.stderr)
    report_faults(loading.result, kept)
    for path in loading.save_rejected(rejects) if rejects else ():
        logger.warning(f"the rejected rows are in {path}; mend them and load that file")


def report_faults(result: "Ingested", kept: bool = True) -> None:
    for warning in result.warnings:
        logger.warning(warning)
    for rejection in result.rejections:
        logger.error(f"rejected: {rejection}")
    where = "; `loanlife rejects` lists them" if kept else ""
    if unlisted := result.rejected - len(result.rejections):
        logger.error(f"{unlisted} more events were rejected{where}")
    if result.waiting:
        logger.warning(
            f"events waiting for their account or for the event they reverse: {result.waiting}{where}"
        )


def exit_for(result: "Ingested") -> None:
    if result.rejected:
        raise typer.Exit(SOME_REJECTED)
