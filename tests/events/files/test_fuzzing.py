"""A damaged file is read or refused, and never crashes its reader. FUZZ_RUNS sets the runs for each."""

import os
import random
from contextlib import suppress

import pytest

from events.errors import LoanlifeError
from events.files.options import Reading
from handlers.importing.loading import Loading
from handlers.importing.tape_rows import account_entries
from tests.support import books
from tests.support.formats import FORMATS, parts_of, zipped
from tests.support.saving import CLEAN

RUNS = int(os.environ.get("FUZZ_RUNS", "25"))
PIECES = [
    *(each.encode() for each in '"<>,;\n\t\0 -.9&'),
    b"\xff",
    b"9" * 40,
    b"<tr>",
    b"</c>",
    b"1e999",
    b"nan",
]
TABLES = [
    CLEAN,
    *(
        [line.split(",") for line in text.split("|")]
        for text in (
            "Loan No,POS,DPD,State,Total Balance,NPA "
            "Date|A,10,1-30,Active,12,241130|B,5,-2,Closed,5,|Total,15,,,17,",
            "Loan No,Date,Narration,Debit,Credit,Balance|A,01/02/2025,NACH "
            "1,,5,95|A,02/02/2025,Return,5,,100",
        )
    ),
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 30])
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), data[at : at + length] * 2, b""])
        data = (
            data[:at] + (piece[:length].ljust(length) if data[:4] == b"PAR1" else piece) + data[at + length :]
        )
    return data


@pytest.mark.parametrize("form", [*(each for each in FORMATS if each != "xls"), "parts of a workbook"])
def test_a_damaged_file_is_read_or_refused(tmp_path, form):
    rng, path, read = random.Random(form), tmp_path / "file", []
    samples = [FORMATS.get(form, FORMATS["xlsx"])(rows) for rows in TABLES]
    for number in range(RUNS):
        sample = samples[number % len(samples)]
        if number >= len(samples) and form in FORMATS:
            sample = damaged(sample, rng)
        elif number >= len(samples):
            parts = parts_of(sample)
            name = rng.choice([each for each in parts if each.startswith("xl/") and "theme" not in each])
            sample = zipped(**parts | {name: damaged(parts[name], rng)})
        path.write_bytes(sample)
        with suppress(LoanlifeError), Loading(Reading(), books.ADMIN) as loading:
            loading.open([path], undated=739_400)
            for table, day in loading.days.items():
                list(account_entries(table, day))
            read.append(number)
    assert read[: len(samples)] == [0, 1, 2]
