"""Rows as a file. It is written out before it is sent, so a refusal is never half a download."""

import io
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, cast

from starlette.responses import Response, StreamingResponse

from events.rows import Row
from handlers.runtime.exports import write_csv, write_json, write_xlsx

_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
}
FORMATS = tuple(_MEDIA_TYPES)
_CHUNK_BYTES = 1 << 16


def download(
    rows: Iterable[Row], name: str, form: str, headings: Iterable[str] = (), for_a_program: bool = False
) -> Response:
    """`name` goes into a header, so it must not be a user's text."""
    file = cast(BinaryIO, tempfile.TemporaryFile())  # noqa: SIM115
    try:
        if form == "xlsx":
            write_xlsx(rows, file, headings)
        else:
            # Without a byte-order mark, Excel reads a CSV in the computer's own code page.
            encoding = "utf-8-sig" if form == "csv" and not for_a_program else "utf-8"
            text = io.TextIOWrapper(file, encoding, errors="backslashreplace", newline="")
            if form == "csv":
                write_csv(rows, text, headings)
            else:
                write_json(rows, text)
            text.detach()
    except BaseException:
        file.close()
        raise
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.{form}"',
        "Content-Length": str(file.seek(0, io.SEEK_END)),
    }
    return StreamingResponse(_chunks(file), media_type=_MEDIA_TYPES[form], headers=headers)


def zipped(write: Callable[[BinaryIO], None], name: str) -> Response:
    file = cast(BinaryIO, tempfile.TemporaryFile())  # noqa: SIM115
    try:
        write(file)
    except BaseException:
        file.close()
        raise
    headers = {"Content-Disposition": f'attachment; filename="{name}.zip"'}
    return StreamingResponse(_chunks(file), media_type="application/zip", headers=headers)


def attachment(content: bytes, name: str, suffix: str) -> Response:
    """A small file. `name` must not be a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}
    return Response(
        content, media_type=_MEDIA_TYPES.get(suffix, "text/plain; charset=utf-8"), headers=headers
    )


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
