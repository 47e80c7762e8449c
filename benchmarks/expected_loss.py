"""Measuring a book's expected loss, and fitting its model, against `verify`. Each is a whole command."""

from benchmarks.figures import Figure
from benchmarks.processes import loanlife
from events.values import to_day
from handlers import Book
from handlers.demo import sample_events

ACCOUNTS = 250
LAST_DAY = "2026-11-30"


def measure(folder, scale=1.0):
    size = max(250, round(ACCOUNTS * scale))
    small, large = (_runs(folder, accounts) for accounts in (size, size * 10))
    verify = large["verify"].cpu_seconds
    for name, reach in (("ecl --model", 1), ("ecl --model --as-of", 1), ("model fit", 2)):
        detail = f"{large[name].cpu_seconds:.1f} s of CPU against {verify:.1f} s, at {size * 10:,} accounts"
        yield Figure(f"{name}, against verify", large[name].cpu_seconds / verify, detail, reach)
        detail = f"{large[name].peak_mib:.0f} MiB against {small[name].peak_mib:.0f} MiB"
        yield Figure(
            f"Peak memory, ten times the book: {name}",
            large[name].peak_mib / small[name].peak_mib,
            detail,
            1.5,
        )


def _runs(folder, accounts):
    db, model = folder / f"{accounts}.db", folder / "model.toml"
    with Book(db) as book:
        book.ingest(sample_events(accounts, end=to_day(LAST_DAY)))
        book.day_end(LAST_DAY, allow_future=True)
    commands = {
        "verify": ("verify", "--cores", 1),
        "model fit": ("model", "fit", "--by", "product", "-o", model),
        "ecl --model": ("ecl", "--model", model),
        "ecl --model --as-of": ("ecl", "--model", model, "--as-of", "2026-11-29"),
    }
    return {name: loanlife(*command, "--db", db) for name, command in commands.items()}
