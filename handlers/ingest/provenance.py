"""Which file each arrival came in, so that a load can be listed and undone."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from hashlib import file_digest
from pathlib import Path
from secrets import token_hex

from events.codec.parsing import Arrival, Received
from events.files.opening import STANDARD_INPUT
from events.files.tables.layouts import REASON_HEADING
from handlers.runtime import clock
from projections.event_log.log import Place
from projections.operations import loads
from projections.operations.loads import Load
from projections.storage.store import Db

# By the source that an arrival names: a file, or one of its sheets.
Loads = Mapping[str, Load]
FROM_A_FEED: Loads = {}


def load_of(
    source: str,
    by: str,
    path: str | Path | None = None,
    sheets: Iterable[str] = (),
    mends: bool = False,
    of_events: bool = True,
) -> dict[str, Load]:
    digest = ""
    if path and str(path) != STANDARD_INPUT and Path(path).is_file():
        with Path(path).open("rb") as file:
            mends = mends or REASON_HEADING.encode() in file.read(4096)
            file.seek(0)
            digest = file_digest(file, "sha256").hexdigest()
    load = Load(token_hex(16), source, tuple(dict.fromkeys([source, *sheets])), by, digest, mends, of_events)
    return dict.fromkeys(load.sheets, load)


class Provenance:
    """The loads of one batch, inside its transaction."""

    def __init__(self, db: Db, known: Loads, sources: Iterable[str]) -> None:
        self._db = db
        self.loads = {source: known[source] for source in dict.fromkeys(sources) if source in known}
        self.numbers = {source: loads.begin(db, load, clock.now()) for source, load in self.loads.items()}
        self.sheets = {
            source: (self.numbers[source], load.sheets.index(source) if source in load.sheets else 0)
            for source, load in self.loads.items()
        }

    def place(self, source: str, line: int) -> Place | None:
        return (*self.sheets[source], line) if source in self.sheets else None

    def record(self, new: Sequence[Arrival], repeats: Sequence[Arrival], rejected: Sequence[Arrival]) -> None:
        loads.also_gave(self._db, [(_id(each), self.place(each.source, each.line)) for each in repeats])
        counts = [Counter(each.source for each in part) for part in (new, repeats, rejected)]
        for source, load in self.loads.items():
            texts = (_text(each) for each in (*new, *repeats, *rejected) if each.source == source)
            stored, repeated, refused = (each[source] for each in counts)
            content = None if load.digest else b"\n".join(sorted(texts))
            loads.count(self._db, self.numbers[source], stored, repeated, refused, content)


def _id(arrival: Arrival) -> str:
    return arrival.event.event_id if isinstance(arrival, Received) else arrival.event_id or ""


def _text(arrival: Arrival) -> bytes:
    return arrival.body.encode() if isinstance(arrival, Received) else arrival.original
