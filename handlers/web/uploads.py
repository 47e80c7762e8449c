"""Files that wait on this server between their preview and their import."""

import secrets
import shutil
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from threading import Lock
from typing import Any

from starlette.datastructures import UploadFile

from handlers.runtime.logs import printable

KEPT_SECONDS = 3600
_MOST_FOR_A_USER = 5
WAITING, IMPORTED, DISCARDED = "waiting", "imported", "discarded"
_UNFINISHED = {
    "refusal": "The files could not be read.",
    "tables": [],
    "saved": {},
    "mappings": [],
    "unknown": {},
}


@dataclass
class Upload:
    key: str
    owner: str
    # Removed with the upload, or when the server stops.
    folder: tempfile.TemporaryDirectory[str]
    names: list[str]
    since: float = field(default_factory=time.monotonic)
    options: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    state: str = WAITING
    # What its page shows: the last preview, or the outcome.
    shown: dict[str, Any] = field(default_factory=lambda: dict(_UNFINISHED))
    # Names the last preview, so that what is imported is what its user saw.
    previewed: str = ""
    downloads: list[Path] = field(default_factory=list)
    in_use: Lock = field(default_factory=Lock)

    @property
    def paths(self) -> list[Path]:
        """The sender's names are only ever shown, and never name a file here."""
        return [Path(self.folder.name) / f"upload{number}" for number in range(len(self.names))]


_waiting: dict[str, Upload] = {}
_changing = Lock()


def keep(owner: str, files: Sequence[UploadFile]) -> Upload:
    names = [printable(PureWindowsPath(each.filename or "").name)[:100] for each in files]
    names = [f"{name} ({at + 1})" if name in names[:at] else name for at, name in enumerate(names)]
    upload = Upload(secrets.token_urlsafe(16), owner, tempfile.TemporaryDirectory(prefix="loanlife-"), names)
    for each, path in zip(files, upload.paths, strict=True):
        with path.open("wb") as copy:
            shutil.copyfileobj(each.file, copy)
    with _changing:
        _waiting[upload.key] = upload
        own = [each for each in _waiting.values() if each.owner == owner]
    for old in own[:-_MOST_FOR_A_USER]:
        _forget(old)
    _discard_expired()
    return upload


def find(owner: str, key: str) -> Upload | None:
    _discard_expired()
    upload = _waiting.get(key)
    return upload if upload and upload.owner == owner else None


def _forget(upload: Upload) -> None:
    with _changing:
        _waiting.pop(upload.key, None)
    with upload.in_use:
        upload.state = DISCARDED if upload.state == WAITING else upload.state
        upload.folder.cleanup()


def _discard_expired() -> None:
    for upload in list(_waiting.values()):
        if time.monotonic() - upload.since > KEPT_SECONDS and not upload.in_use.locked():
            _forget(upload)
