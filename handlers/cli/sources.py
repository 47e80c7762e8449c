"""Commands for core banking's own messages: trying a sources file, sampling a topic, retrying rejects."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import structlog
import typer

from events.errors import LoanlifeError
from handlers.cli.app import DEFAULT_DB, SOME_REJECTED, DbOption, Format, FormatOption, app, opened
from handlers.cli.output import show
from handlers.cli.rejects import rejects_app
from handlers.cli.stream import BrokerOption, SourcesOption

if TYPE_CHECKING:
    from events.sources.source import Sources

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The sources file.")]
SourceOption = Annotated[
    str | None, typer.Option("--source", metavar="NAME", help="Which source, where the file has several.")
]

logger = structlog.get_logger()

sources_app = typer.Typer(no_args_is_help=True, help="Work out how core banking's messages become events.")
app.add_typer(sources_app, name="sources")


def _report_warnings(sources: "Sources") -> None:
    for warning in sources.warnings.take():
        logger.warning(warning)


@sources_app.command("try")
def try_(
    file: FileArgument,
    messages: Annotated[
        str, typer.Argument(metavar="MESSAGES", help="Saved messages, one a line; - is standard input.")
    ],
    source: SourceOption = None,
) -> None:
    """Print the events that saved messages would become, as JSON Lines. It stores nothing."""
    from events.codec.parsing import Rejection
    from events.sources import saved
    from events.sources.loading import load_sources

    sources = load_sources(file)
    chosen = sources.named(source)
    try:
        data = sys.stdin.buffer.read() if messages == "-" else Path(messages).read_bytes()
    except OSError as error:
        raise LoanlifeError(f"{messages}: {error.strerror}") from None
    arrivals = saved.arrivals(chosen, data.split(b"\n"), "standard input" if messages == "-" else messages)
    for each in arrivals:
        logger.error(f"rejected: {each}") if isinstance(each, Rejection) else print(each.body)
    _report_warnings(sources)
    if any(isinstance(each, Rejection) for each in arrivals):
        raise typer.Exit(SOME_REJECTED)


@sources_app.command("sample")
def sample(
    file: FileArgument,
    source: SourceOption = None,
    broker: BrokerOption = None,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many messages.")] = 20,
    records: Annotated[bool, typer.Option("--records", help="Decoded, as the rules see them.")] = False,
) -> None:
    """Print the latest messages of a source's topic, fit for `sources try`. It joins no group."""
    from events.kafka import peeking
    from events.kafka.cluster import Cluster
    from events.kafka.settings import kafka_settings
    from events.sources import saved
    from events.sources.changes import Origin, as_json
    from events.sources.loading import load_sources

    chosen, cluster = load_sources(file).named(source), Cluster(kafka_settings(broker))
    if not cluster.states([chosen.topic]):
        raise LoanlifeError(f"Kafka at {cluster.settings.broker} has no topic {chosen.topic}")
    # A transaction's marker takes an offset too.
    found = peeking.latest(cluster, [chosen.topic], 2 * limit)[-limit:]
    for partition, (offset, value, key, _, headers) in found:
        origin = Origin(f"{partition} offset {offset}", 1, value, key, headers, partition.number, offset)
        try:
            lines = (
                map(as_json, chosen.envelope.records(origin)) if records else [saved.line_of(chosen, origin)]
            )
            print(*lines, sep="\n")
        except ValueError as error:
            logger.error(f"{origin.source}: {error}")
    if not found:
        logger.warning(f"{chosen.topic} has no messages")


@rejects_app.command("retry")
def retry(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="The same as --sources.")] = None,
    sources_file: SourcesOption = None,
    db: DbOption = DEFAULT_DB,
    form: FormatOption = Format.table,
) -> None:
    """Map a source's rejected messages again, by default under the file that the worker was given."""
    from events.sources.loading import load_sources
    from handlers.access import local_actor
    from handlers.feed import mapping, retrying

    with opened(db) as store:
        sources = load_sources(file or sources_file or mapping.file_of_the_worker(store))
        done = retrying.retry(store, local_actor(), sources)
    _report_warnings(sources)
    for rejection in done.result.rejections:
        logger.error(f"rejected: {rejection}")
    if done.without_a_source:
        logger.error(f"{done.without_a_source} came from a source that {sources.path} does not have")
    left = done.result.rejected + done.without_a_source
    if form is Format.table:
        print(f"{done.mended} mended, {done.result.stored} events stored, {left} still rejected.")
    else:
        show([{"mended": done.mended, "stored": done.result.stored, "rejected": left}], form)
    if left:
        raise typer.Exit(SOME_REJECTED)
