"""Commands for a book that follows Kafka: worker, publish, topics, notices and schemas."""

import os
from pathlib import Path
from typing import Annotated

import structlog
import typer

from events.errors import LoanlifeError
from events.files.options import Reading
from events.values import grouped
from handlers.cli.app import (
    DEFAULT_DB,
    SOME_REJECTED,
    AllowFutureOption,
    DbOption,
    FilesArgument,
    Format,
    FormatOption,
    RulebookOption,
    app,
    progress_bar,
    run,
)
from handlers.cli.deliver import RoutesOption
from handlers.cli.file_options import reads_files, report_notes
from handlers.cli.output import show

BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker", envvar="LOANLIFE_BROKER", metavar="HOST:PORT", help="One or more Kafka brokers."
    ),
]
SourcesOption = Annotated[
    Path | None,
    typer.Option(
        "--sources",
        envvar="LOANLIFE_SOURCES",
        metavar="FILE",
        help="How core banking's messages become events.",
    ),
]

logger = structlog.get_logger()

notices = typer.Typer(no_args_is_help=True, help="Republish the book's notices, or stop making them.")
app.add_typer(notices, name="notices")


@app.command("worker")
def worker(
    broker: BrokerOption = None,
    db: DbOption = DEFAULT_DB,
    rulebook: RulebookOption = None,
    day_end_at: Annotated[
        str | None,
        typer.Option(
            envvar="LOANLIFE_DAY_END_AT",
            metavar="HH:MM",
            help="Close each day at this time. A time before noon closes the day before.",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            envvar="LOANLIFE_TIMEZONE", metavar="ZONE", help="The lender's; by default Asia/Kolkata."
        ),
    ] = None,
    behind_after_days: Annotated[
        int,
        typer.Option(
            envvar="LOANLIFE_BEHIND_AFTER_DAYS",
            min=0,
            help="Alert when the last closed day is older than this.",
        ),
    ] = 2,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Read the topic again from its oldest message.")
    ] = False,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Send notices to topics that another book has written to.")
    ] = False,
    metrics_port: Annotated[
        int | None,
        typer.Option(envvar="LOANLIFE_METRICS_PORT", min=1, max=65535, help="Serve /healthz and /metrics."),
    ] = None,
    metrics_host: Annotated[
        str, typer.Option(envvar="LOANLIFE_METRICS_HOST", help="The address to serve them on.")
    ] = "127.0.0.1",
    routes: RoutesOption = None,
    sources_file: SourcesOption = None,
    allow_future: AllowFutureOption = False,
) -> None:
    """Follow loan.events, and any sources' topics, into the book, and send notices back."""
    from events.kafka.settings import kafka_settings
    from events.models.notices import EVENTS, NOTICE_TOPICS
    from events.sources.loading import load_sources
    from events.sources.source import NO_SOURCES
    from handlers.feed.timetable import time_of_day
    from handlers.runtime import clock, logs

    settings, at = kafka_settings(broker), None if day_end_at is None else time_of_day(day_end_at)
    os.environ["LOANLIFE_TIMEZONE"] = clock.lenders_zone(timezone).key  # for every reading of today's date
    own_topics = [settings.topic(name) for name in (EVENTS, *NOTICE_TOPICS)]
    sources = load_sources(sources_file, own_topics) if sources_file else NO_SOURCES
    if routes:
        from handlers.delivery.routes import load_routes

        load_routes(routes)

    from handlers.stream.monitoring import Monitor
    from handlers.stream.worker import Options, Worker

    logs.set_up_logs(service=True)
    logs.quieten_libraries()
    monitor = Monitor(settings.topic(EVENTS))
    if metrics_port:
        monitor.serve(metrics_host, metrics_port)
    options = Options(
        db, rulebook, at, behind_after_days, from_start, routes, allow_future, take_over, sources
    )
    Worker(settings, options, monitor).run()


@app.command("publish")
@reads_files
def publish(
    reading: Reading,
    files: FilesArgument,
    broker: BrokerOption = None,
    spread: Annotated[
        bool, typer.Option("--spread", help="One event a message, keyed by account, over all the partitions.")
    ] = False,
    form: FormatOption = Format.table,
) -> None:
    """Check files of events and send them to loan.events, in their order."""
    from events.files.opening import read_files
    from events.kafka import publishing
    from events.kafka.cluster import BrokerError
    from events.kafka.settings import kafka_settings
    from events.models.notices import EVENTS

    settings, arrivals = kafka_settings(broker), read_files(files, reading)
    try:
        with progress_bar() as progress:
            result = publishing.publish(
                settings, arrivals, spread, lambda sent: progress("Sending", sent, None)
            )
    except BrokerError as error:
        raise LoanlifeError(
            f"{error}. Run this again: the book ignores an event that it already has."
        ) from None
    report_notes(reading)
    for rejection in result.rejections:
        logger.error(f"rejected: {rejection}")
    if unlisted := result.rejected - len(result.rejections):
        logger.error(f"{unlisted} more events were rejected")
    if form is Format.table:
        sent, rejected = grouped(str(result.sent)), grouped(str(result.rejected))
        print(f"{sent} sent to {settings.topic(EVENTS)}, {rejected} rejected.")
    else:
        show([{"sent": result.sent, "rejected": result.rejected}], form)
    if result.rejected:
        raise typer.Exit(SOME_REJECTED)


@app.command("topics")
def topics(
    broker: BrokerOption = None,
    partitions: Annotated[int | None, typer.Option(min=1, max=10_000, help="By default 6.")] = None,
    replicas: Annotated[
        int | None, typer.Option(min=1, max=100, help="By default 3, given three brokers.")
    ] = None,
) -> None:
    """Create the topics that are missing. A worker does this too, if it may."""
    from events.kafka.cluster import Cluster
    from events.kafka.settings import kafka_settings

    made = Cluster(kafka_settings(broker, partitions=partitions, replicas=replicas)).create_topics()
    print(f"Created {', '.join(made)}." if made else "Every topic is there already.")


@notices.command("republish")
def republish(db: DbOption = DEFAULT_DB) -> None:
    """Announce the present state afresh, for a new consumer or after a restore."""
    from handlers.commands.upkeep import Republish

    with progress_bar() as progress:
        accounts = run(db, Republish(progress))
    print(f"Accounts announced: {grouped(str(accounts))}. A worker sends the notices.")


@notices.command("off")
def off(db: DbOption = DEFAULT_DB) -> None:
    """Stop making notices and drop those not sent. The next worker to start republishes the book."""
    from handlers.commands.upkeep import SwitchNoticesOff

    run(db, SwitchNoticesOff())
    print("Notices are off until a worker next starts.")


@app.command("schemas")
def schemas(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")]) -> None:
    """Write a JSON Schema for each event and notice, and the AsyncAPI description of the topics."""
    from events.models.schemas import write_schemas

    print(f"Wrote {write_schemas(folder)} files to {folder}.")
