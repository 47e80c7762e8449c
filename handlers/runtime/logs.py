"""Logs go to standard error: readable on a terminal, JSON in a service."""

import logging
import os
import re
import sys

import structlog

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def set_up_logs(service: bool = False) -> None:
    as_json = service and not sys.stderr.isatty()
    stamp = [structlog.processors.TimeStamper(fmt="iso")] if service else []
    readable = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), pad_event_to=0, pad_level=False, sort_keys=False
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            *stamp,
            _on_one_line,
            structlog.processors.JSONRenderer() if as_json else readable,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        # Looked up on each call, because a progress bar takes over standard error while it runs.
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )


class _LibraryLogs(logging.Handler):
    """The first line of a library's message, in the form of the product's own logs."""

    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().log(
            record.levelno, record.getMessage().partition("\n")[0], library=record.name
        )


def quieten_libraries() -> None:
    """Kafka's clients log every retry. The worker says once what is down, and when it is back."""
    logging.basicConfig(level=logging.CRITICAL, handlers=[_LibraryLogs()], force=True)
    if os.environ.get("LOANLIFE_DEBUG"):
        for name in ("aiokafka", "faust", "mode"):
            logging.getLogger(name).setLevel(logging.INFO)


def printable(text: str) -> str:
    """Users' text cannot start a new line or send the terminal a command."""
    if text.isprintable():
        return text
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _on_one_line(_: object, __: str, entry: structlog.typing.EventDict) -> structlog.typing.EventDict:
    entry["event"] = printable(str(entry["event"]))
    return entry
