"""The key that encrypts second factors. It is kept outside the database, so no copy of a book has it."""

import hashlib
import hmac
import os
import secrets
import tempfile
from base64 import urlsafe_b64encode
from contextlib import suppress
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken, MultiFernet

from events.errors import LoanlifeError

VARIABLE, FILE_VARIABLE = "LOANLIFE_SECRET_KEY", "LOANLIFE_SECRET_KEY_FILE"
_LEAST_CHARACTERS = 32
# A TOTP secret is base 32, so one from before secrets were encrypted never starts so.
_ENCRYPTED = "fernet:"
_FOR_WANT_OF_A_KEY = secrets.token_bytes()


class SecretKeyError(LoanlifeError):
    """There is no key, or it is not the one that encrypted a secret."""


def encrypted(secret: str) -> str:
    return _ENCRYPTED + _ciphers(_keys(make=True)[:1]).encrypt(secret.encode()).decode()


def decrypted(stored: str) -> str:
    if not is_encrypted(stored):
        return stored
    try:
        return _ciphers(_keys()).decrypt(stored.removeprefix(_ENCRYPTED)).decode()
    except InvalidToken:
        raise SecretKeyError(
            f"The second factors were encrypted with another key than the one in {_source()}."
        ) from None


def is_encrypted(stored: str) -> bool:
    return stored.startswith(_ENCRYPTED)


def is_current(stored: str) -> bool:
    """Whether it is encrypted, and with the first of the keys."""
    with suppress(InvalidToken, SecretKeyError):
        return is_encrypted(stored) and bool(_ciphers(_keys()[:1]).decrypt(stored.removeprefix(_ENCRYPTED)))
    return False


def pseudonym(text: str) -> str:
    """The same for the same text. Without the key, no one can test a guess at the text against it."""
    try:
        key = _keys()[0].encode()
    except SecretKeyError:
        key = _FOR_WANT_OF_A_KEY
    return hmac.new(key, text.encode(errors="replace"), "sha256").hexdigest()[:10]


def _ciphers(keys: list[str]) -> MultiFernet:
    return MultiFernet(Fernet(urlsafe_b64encode(hashlib.sha256(key.encode()).digest())) for key in keys)


def _keys(make: bool = False) -> list[str]:
    """The first encrypts. Any others are earlier keys, which only decrypt."""
    keys = (os.environ.get(VARIABLE) or _read(make)).split()
    if not keys or any(len(key) < _LEAST_CHARACTERS or not key.isascii() for key in keys):
        raise SecretKeyError(
            f"{_source()}: a key needs {_LEAST_CHARACTERS} random characters or more, as from "
            "`openssl rand -hex 32`."
        )
    return keys


def _source() -> str:
    return VARIABLE if os.environ.get(VARIABLE) else str(_path())


def _path() -> Path:
    settings = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")  # noqa: PTH111
    return Path(os.environ.get(FILE_VARIABLE) or Path(settings, "loanlife", "secret.key"))


def _read(make: bool) -> str:
    path = _path()
    try:
        # A file that was named and is missing is a mistake, which a new key would hide.
        if make and not os.environ.get(FILE_VARIABLE) and not path.exists():
            _make(path)
        return path.read_text("utf-8", errors="replace")
    except OSError as error:
        raise SecretKeyError(
            f"{path}: the key for second factors cannot be used ({error.strerror}). "
            f"Put it there, or set {VARIABLE}."
        ) from None


def _make(path: Path) -> None:
    """Linked into place once it is whole, so that two processes which start together agree on one."""
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
        draft.write(f"{secrets.token_hex(32)}\n")
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, path)
