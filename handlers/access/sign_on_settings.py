"""The file that names the bank's identity provider, and says what its claims mean."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, ValidationError

from events.errors import LoanlifeError, faults, shown
from handlers.access import ROLES, Branches, valid_branches, valid_name

SECRET_VARIABLE = "LOANLIFE_SIGN_ON_SECRET"


def secure_address(address: str) -> str:
    parts = urlsplit(address)
    is_local = parts.hostname in ("localhost", "127.0.0.1", "::1")
    if not parts.hostname or parts.scheme not in ("https", "http" if is_local else "https"):
        raise ValueError(f"should start with https://, not {shown(address)}")
    return address


def _role(name: str) -> str:
    if name not in ROLES:
        raise ValueError(f"{shown(name)} is not one of {', '.join(ROLES)}")
    return name


Address = Annotated[str, AfterValidator(secure_address)]
Word = Annotated[str, Field(min_length=1)]


class Rights(NamedTuple):
    role: str
    branches: Branches


class SignOnSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    issuer: Address
    client_id: Word
    site: Address  # this server, as users' browsers reach it
    label: Word = "your staff account"
    scopes: list[Word] = ["profile"]
    name_claim: Word = "preferred_username"
    roles_claim: Word = "roles"
    branches_claim: str = "branches"  # empty where every user has the whole book
    whole_book: Word = "*"
    # The provider's own "admin" may mean anything, so no value is a role until it is listed here.
    roles: Annotated[dict[str, Annotated[str, AfterValidator(_role)]], Field(min_length=1)]
    passwords: StrictBool = True
    adopt_users: StrictBool = False

    def name_in(self, claims: Mapping[str, Any]) -> str:
        if len(names := _values(claims, self.name_claim)) != 1:
            raise LoanlifeError(f"The identity provider gave no name in the claim {self.name_claim}.")
        return valid_name(names[0])

    def rights_in(self, claims: Mapping[str, Any]) -> Rights:
        """Of several roles, the one listed first. A claim that is missing gives nothing, never everything."""
        held = _values(claims, self.roles_claim)
        if not (role := next((role for value, role in self.roles.items() if value in held), None)):
            raise LoanlifeError(f"The identity provider gives you no role here (claim {self.roles_claim}).")
        branches = _values(claims, self.branches_claim) if self.branches_claim else [self.whole_book]
        if not branches:
            raise LoanlifeError(f"The identity provider gives you no branch (claim {self.branches_claim}).")
        return Rights(role, None if self.whole_book in branches else valid_branches(branches))


def _values(claims: Mapping[str, Any], name: str) -> list[str]:
    """A claim is one value or a list. `realm_access.roles` reaches into an object."""
    found: Any = claims
    for part in [name] if name in claims else name.split("."):
        found = found.get(part) if isinstance(found, Mapping) else None
    values = found if isinstance(found, list) else [found]
    return [text for value in values if type(value) in (str, int) and (text := str(value).strip())]


def load_settings(path: Path) -> SignOnSettings:
    try:
        return SignOnSettings.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
    except ValidationError as error:
        raise LoanlifeError("; ".join(f"{path}: {name}: {why}" for name, why in faults(error))) from None
    except OSError as error:
        raise LoanlifeError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise LoanlifeError(f"{path}: is not TOML: {error}") from None


def client_secret() -> str:
    if not (secret := os.environ.get(SECRET_VARIABLE)):
        raise LoanlifeError(f"Single sign-on needs the client's secret in {SECRET_VARIABLE}.")
    return secret
