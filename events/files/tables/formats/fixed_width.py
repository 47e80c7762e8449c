"""A printed report, whose columns are told by where they stand on the line."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby, islice, pairwise
from pathlib import Path

from events.errors import LoanlifeError
from events.files.tables.formats.sheets import MOST_ROWS_ABOVE_THE_HEADINGS, Line, Sheet, text_lines

_LINES_SAMPLED, _MOST_WIDTH = 2000, 2000
_PIECE = re.compile(r"\S+(?: \S+)*")
_RULE = re.compile(r"[-=_ ]*[-=_]{2}[-=_ ]*").fullmatch
Span = tuple[int, int]


def fixed_width_sheet(
    path: Path, encoding: str, source: str, headings_in: Callable[[list[str]], int]
) -> Sheet | None:
    """None unless a line near the top has two headings or more, set apart by spaces."""
    texts = partial(_texts, path, encoding, source)
    sample = [text[:_MOST_WIDTH] for text in islice(texts(), _LINES_SAMPLED)]
    best: tuple[int, int, list[Span]] = 0, 0, []
    for at, text in enumerate(sample[:MOST_ROWS_ABOVE_THE_HEADINGS]):
        for spans in _ways_to_part(text, "".join(sample[at + 1 : at + 2])):
            if (known := headings_in([text[start:end].strip() for start, end in spans])) > best[0]:
                best = known, at, spans
    known, at, spans = best
    if known < 2:
        return None
    rows = [
        text for text in sample[at + 1 :] if re.search(r"\d", text) and 2 * len(text.split()) > len(spans)
    ]
    inked = Counter(place for text in rows for place, each in enumerate(text) if each != " ")
    cuts = [_emptiest(range(left[1], right[0]), inked) for left, right in pairwise(spans)]
    return Sheet(source, partial(_lines, texts, at + 1, cuts), False)


def _texts(path: Path, encoding: str, source: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="surrogateescape") as file:
        try:
            yield from (text.lstrip("\f").rstrip().expandtabs() for text in text_lines(file, source))
        except UnicodeError:
            raise LoanlifeError(f"{source}: is not text in {encoding}") from None


def _ways_to_part(text: str, below: str) -> Iterator[list[Span]]:
    """By the dashes under each heading, by runs of spaces, or by every space."""
    if _RULE(below):
        yield [found.span() for found in re.finditer(r"\S+", below)]
    yield [found.span() for found in _PIECE.finditer(text)]
    yield [found.span() for found in re.finditer(r"\S+", text)]


def _emptiest(gap: range, inked: Counter[int]) -> int:
    """The middle of the widest stretch between two headings on which the fewest rows have anything."""
    least = min(inked[place] for place in gap)
    stretches = [list(run) for is_least, run in groupby(gap, lambda place: inked[place] == least) if is_least]
    widest = max(stretches, key=len)
    return widest[len(widest) // 2]


def _lines(texts: Callable[[], Iterator[str]], first: int, cuts: list[int]) -> Iterator[Line]:
    spans = list(pairwise([0, *cuts, None]))
    for number, text in enumerate(texts(), 1):
        # A line that runs over a cut is left whole. It is a title, or a row that must not be read in pieces.
        cells = [text[start:end].strip() for start, end in spans]
        is_a_phrase = "  " not in text.strip() and 2 * sum(map(bool, cells)) <= len(cells)
        is_whole = number < first - 1 or is_a_phrase or any(text[cut : cut + 1].strip() for cut in cuts)
        yield number, [" ".join(text.split())] if is_whole else cells
