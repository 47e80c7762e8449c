"""The files inside a `.gz` or a `.zip`. They are unpacked under names of our own, and within limits."""

import gzip
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from events.errors import LoanlifeError, shown
from events.files.tables.formats.sheets import most_unpacked
from events.files.tables.formats.workbook import DAMAGE, MOST_PARTS, is_workbook

MOST_FILE_BYTES = 64 << 30
_MOST_FILES = 200
_CHUNK_BYTES = 1 << 20


def unpacked(path: Path, source: str, folder: Path, is_gzip: bool) -> list[tuple[Path, str]] | None:
    """Each file's path, and its name for messages. None for a workbook, which is a zip too."""
    room = min(MOST_FILE_BYTES, most_unpacked(path.stat().st_size))
    try:
        if is_gzip:
            with gzip.GzipFile(path) as stream:
                _copy(stream, folder / "inside", room, source)
            return [(folder / "inside", source)]
        with zipfile.ZipFile(path) as archive:
            if is_workbook(archive):
                return None
            found = []
            for number, member in enumerate(_members(archive, source)):
                with archive.open(member) as part:
                    room -= _copy(part, inside := folder / f"inside{number}", room, source)
                name = "".join(filter(str.isprintable, member.filename))[-100:]
                found.append((inside, f"{source}/{name}"))
            return found
    except DAMAGE as error:
        raise LoanlifeError(f"{source}: is damaged, or cannot be unpacked ({shown(str(error))})") from None


def _members(archive: zipfile.ZipFile, source: str) -> list[zipfile.ZipInfo]:
    members = [
        each
        for each in archive.infolist()[:MOST_PARTS]
        # A Mac adds a hidden file beside each.
        if not each.is_dir() and not PurePosixPath(each.filename).name.startswith((".", "Thumbs.db"))
    ]
    if not 0 < len(members) <= _MOST_FILES or len(archive.infolist()) > MOST_PARTS:
        raise LoanlifeError(f"{source}: should hold from 1 to {_MOST_FILES} files")
    if any(each.flag_bits & 1 for each in members):
        raise LoanlifeError(f"{source}: has a password; unpack it first")
    # The other methods are unpacked by the library with no bound on one step.
    if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
        raise LoanlifeError(f"{source}: is packed in an unusual way; unpack it first")
    if len({each.filename for each in members}) < len(members):
        raise LoanlifeError(f"{source}: holds two files of one name; unpack it first")
    return members


def _copy(stream: IO[bytes] | gzip.GzipFile, path: Path, room: int, source: str) -> int:
    with path.open("wb") as file:
        while chunk := stream.read(_CHUNK_BYTES):
            if file.tell() + len(chunk) > room:
                raise LoanlifeError(
                    f"{source}: unpacks to over {room >> 20:,} MB, over the limits; unpack it first"
                )
            file.write(chunk)
        return file.tell()
