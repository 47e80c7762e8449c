"""Writing a file whole or not at all."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO, TextIO

from events.errors import LoanlifeError


@contextmanager
def written(path: Path) -> Iterator[BinaryIO]:
    """It takes the name only once it is complete, so a failure leaves what was there before."""
    # A pipe or a device cannot be replaced.
    direct = path.exists() and not path.is_file()
    target = path if direct else path.resolve()
    partial = target if direct else target.with_name(f".{target.name[:100]}.{token_hex(4)}.partial")
    try:
        with partial.open("wb") as file:
            if not direct and target.exists():
                shutil.copymode(target, partial)
            yield file
            if not direct:
                file.flush()
                os.fsync(file.fileno())
        if not direct:
            partial.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LoanlifeError(f"{path} was not written: {error.strerror or error}") from None
    finally:
        if not direct:
            partial.unlink(missing_ok=True)


@contextmanager
def as_text(binary: BinaryIO, encoding: str = "utf-8") -> Iterator[TextIO]:
    """It leaves `binary` open."""
    out = io.TextIOWrapper(binary, encoding, errors="backslashreplace", newline="")
    try:
        yield out
    finally:
        out.detach().flush()


class Severable:
    """For a library that leaves its archive open when a write fails, and ends it when it is collected."""

    def __init__(self, file: BinaryIO) -> None:
        self._file: BinaryIO | None = file
        self._at = 0

    def sever(self) -> None:
        self._file = None

    def write(self, data: bytes) -> int:
        self._at += len(data)
        return self._file.write(data) if self._file else len(data)

    def tell(self) -> int:
        return self._file.tell() if self._file else self._at

    def seek(self, offset: int) -> int:
        self._at = offset
        return self._file.seek(offset) if self._file else offset

    def flush(self) -> None:
        if self._file:
            self._file.flush()
