"""A schema registry that speaks Confluent's protocol, as Apicurio and Karapace also do."""

import json
import os
import time
from typing import Any

from events.sources.changes import RegistryError, UnusableError

_PREFIX = "LOANLIFE_REGISTRY_"
_FILES = {
    "CA_FILE": "ssl.ca.location",
    "CERT_FILE": "ssl.certificate.location",
    "KEY_FILE": "ssl.key.location",
}
# A 404 without one of these codes comes from a wrong address or a proxy, and says nothing of the schema.
_NO_SUCH_SCHEMA = 40401, 40402, 40403
_REMEMBER_ABSENCE_SECONDS = 5


class Registry:
    def __init__(self, url: str) -> None:
        from confluent_kafka.schema_registry import SchemaRegistryClient

        self._url = url
        self._absent_until: dict[int, float] = {}
        settings = {
            key: os.environ[_PREFIX + name] for name, key in _FILES.items() if os.environ.get(_PREFIX + name)
        }
        if user := os.environ.get(f"{_PREFIX}USERNAME"):
            settings["basic.auth.user.info"] = f"{user}:{os.environ.get(f'{_PREFIX}PASSWORD', '')}"
        try:
            self._client: Any = SchemaRegistryClient(
                {"url": url, "timeout": 10, "max.retries": 0, **settings}
            )
        except (OSError, ValueError) as error:
            raise UnusableError(f"the {_PREFIX} settings cannot be used: {error}") from None

    def schemas(self, number: int) -> list[Any]:
        """The Avro schema with this id, after those that it refers to."""
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        absent = UnusableError(f"the registry at {self._url} has no schema {number}")
        if time.monotonic() < self._absent_until.get(number, 0):
            raise absent
        try:
            found = self._with_references(self._client.get_schema(number))
        except SchemaRegistryError as error:
            if error.http_status_code == 404 and error.error_code in _NO_SUCH_SCHEMA:
                self._absent_until[number] = time.monotonic() + _REMEMBER_ABSENCE_SECONDS
                raise absent from None
            raise RegistryError(f"The registry at {self._url} answers {error.http_status_code}") from None
        except Exception as error:  # the client lets out whatever its HTTP library raises
            raise RegistryError(f"The registry at {self._url} cannot be reached: {error}") from None
        if (kind := found[-1].schema_type or "AVRO") != "AVRO":
            raise UnusableError(f"schema {number} is {kind}, not Avro")
        return [json.loads(each.schema_str) for each in found]

    def _with_references(self, schema: Any) -> list[Any]:
        named = [
            self._client.get_version(each.subject, each.version).schema for each in schema.references or ()
        ]
        return [*(found for each in named for found in self._with_references(each)), schema]
