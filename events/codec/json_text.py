"""Events in JSON text: one a line, or in an array. Both stream, and one bad event spoils no other."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import TextIO

from events.codec.parsing import MOST_EVENT_CHARACTERS, Arrival, parse_text, unreadable

_CHUNK_CHARACTERS = 1 << 16
# Everything up to the next bracket that is outside a string. A string left open ends with its line.
_TO_BRACKET = re.compile(r'(?:[^"{}\[\]]++|"(?:[^"\\\n]++|\\.?)*+["\n])*+([{}\[\]])')
_SEPARATORS = " \t\r\n,"


def read_json(stream: TextIO, source: str) -> Iterator[Arrival]:
    lines = iter(lambda: stream.readline(MOST_EVENT_CHARACTERS + 1), "")
    number, first = 0, True
    for line in lines:
        number += 1
        text = line.strip().lstrip("\ufeff")  # joined files carry a mark at each join
        if not text:
            continue
        if first and (text[0] == "[" or text == "{"):
            chunks = iter(lambda: stream.read(_CHUNK_CHARACTERS), "")
            yield from _scan(chain([line.lstrip("\ufeff")], chunks), source, number)
            return
        first = False
        if len(line) > MOST_EVENT_CHARACTERS:
            yield parse_text(line, source, number)
            while line and not line.endswith("\n"):
                line = next(lines, "")
        elif text[0] == "[":
            yield from _scan(iter([text]), source, number)
        else:
            yield parse_text(text, source, number)


def read_message(text: str, source: str) -> Iterator[Arrival]:
    """A message or request body: one event, or an array of them."""
    text = text.lstrip("\ufeff").strip()
    if text.startswith("["):
        return read_json(io.StringIO(text), source)
    return iter([parse_text(text, source, 1)])


def _scan(chunks: Iterator[str], source: str, line: int) -> Iterator[Arrival]:
    """Cut out each value by its brackets, without parsing it."""
    text, start, at = "", 0, 0
    depth, in_array = 0, False
    for chunk in chunks:
        text, at, start = text[start:] + chunk, at - start, 0
        while found := _TO_BRACKET.match(text, at):
            bracket, at = found[1], found.end()
            if depth == 0:
                between = text[start : at - 1]
                yield from _stray(between, source, line)
                line += between.count("\n")
                start = at - 1
                if bracket == ("]" if in_array else "["):
                    in_array, start = not in_array, at
                    continue
            depth += 1 if bracket in "{[" else -1
            if depth <= 0:
                yield parse_text(text[start:at], source, line)
                line += text.count("\n", start, at)
                depth, start = 0, at
        if len(text) - start > MOST_EVENT_CHARACTERS:
            reason = "an event is too long or is never closed; nothing after this line was read"
            yield unreadable(text[start:], source, line, reason)
            return
    if depth:
        yield unreadable(text[start:], source, line, "the text ends inside the event that starts here")
    elif text[start:].strip(_SEPARATORS):
        yield from _stray(text[start:], source, line)
    elif in_array:
        yield unreadable("", source, line, "the array is never closed; the file may be cut short")


def _stray(text: str, source: str, line: int) -> Iterator[Arrival]:
    if stray := text.strip(_SEPARATORS):
        line += text.count("\n", 0, text.index(stray))
        yield unreadable(stray, source, line, "an event should be a JSON object")
