"""The routes file: who hears of which alerts, and how. No message here repeats an address or a secret."""

import os
import re
import tomllib
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    StrictInt,
    ValidationError,
    model_validator,
)

from events.errors import FieldError, LoanlifeError, faults
from lifecycle.state.records import SEVERITIES
from projections.operations.delivery import Audience

ROUTES_VARIABLE = "LOANLIFE_ROUTES"
_SHORTEST_SECRET = 24


def _from_environment(value: object) -> str:
    """Each ${NAME} is replaced, so that the file itself need hold no secret."""
    if not isinstance(value, str):
        raise ValueError("should be text")
    try:
        return re.sub(r"\$\{(\w+)\}", lambda found: os.environ[found[1]], value)
    except KeyError as error:
        raise ValueError(f"the environment variable {error.args[0]} is not set") from None


def _time_of_day(value: object) -> object:
    if isinstance(value, time) or (isinstance(value, str) and re.fullmatch(r"\d\d:\d\d", value)):
        return value
    raise ValueError('should be a time such as "08:30"')


Hidden = Annotated[SecretStr, BeforeValidator(_from_environment)]


class Route(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Annotated[str, Field(pattern=r"^[\w .-]{1,64}$")]
    url: Hidden | None = None
    webhook: Hidden | None = None
    secret: Hidden | None = None
    kinds: list[str] = []
    min_severity: Literal["low", "medium", "high", "critical"] = "low"
    branches: list[str] = []
    digest_at: Annotated[time, BeforeValidator(_time_of_day)] | None = None
    max_age_days: Annotated[StrictInt, Field(ge=1, le=36_500)] = 7

    @model_validator(mode="after")
    def _has_one_destination(self) -> Self:
        if (self.url is None) == (self.webhook is None):
            raise FieldError("url", "give either `url` (e-mail or chat) or `webhook`")
        if self.webhook is None:
            if self.secret is not None:
                raise FieldError("secret", "is only for a webhook")
        elif not _is_web_address(self.webhook.get_secret_value()):
            raise FieldError("webhook", "should be an http:// or https:// address with no user or password")
        elif self.secret is None or len(self.secret) < _SHORTEST_SECRET:
            raise FieldError("secret", f"a webhook needs one of at least {_SHORTEST_SECRET} characters")
        return self

    @property
    def audience(self) -> Audience:
        severities = SEVERITIES[SEVERITIES.index(self.min_severity) :]
        return Audience(self.name, self.kinds, severities, self.branches)


def _is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        has_host = bool(parts.hostname) and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        return False
    return has_host and parts.scheme in ("http", "https") and re.fullmatch(r"[!-~]+", text) is not None


def load_routes(path: str | Path | None = None) -> list[Route]:
    """Read afresh each time, so that a change needs no restart."""
    if not (path := path or os.environ.get(ROUTES_VARIABLE)):
        return []
    routes: dict[str, Route] = {}
    for number, fields in enumerate(_tables(path), 1):
        try:
            route = Route.model_validate(fields)
        except ValidationError as error:
            listed = "; ".join(f"{field}: {reason}" for field, reason in faults(error))
            raise LoanlifeError(f"{path}, route {number}: {listed}") from None
        if routes.setdefault(route.name, route) is not route:
            raise LoanlifeError(f"{path}, route {number}: name: an earlier route is called {route.name}")
    return list(routes.values())


def _tables(path: str | Path) -> list[dict[str, Any]]:
    try:
        content = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise LoanlifeError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise LoanlifeError(f"{path}: should be UTF-8 text") from None
    except tomllib.TOMLDecodeError as error:
        raise LoanlifeError(f"{path}: {error}") from None
    tables = content.pop("route", [])
    if content or not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise LoanlifeError(f"{path}: {next(iter(content), 'route')}: should be in a [[route]] table")
    return tables
