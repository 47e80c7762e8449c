"""From a message's bytes to the value that they hold."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

import fastavro
import msgspec

from events.sources.changes import UnusableError
from events.sources.logical import Convert, Types
from events.sources.registry import Registry

Decode = Callable[[bytes], Any]
# A registry's serializer puts a zero and the schema's id before the data.
_FRAME_BYTES = 5


class _Wrapped(msgspec.Struct):
    schema: msgspec.Raw
    payload: Any


_decode_json, _decode_wrapped = msgspec.json.Decoder().decode, msgspec.json.Decoder(_Wrapped).decode


def read_json(data: bytes) -> Any:
    try:
        return _decode_json(data.removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, RecursionError) as error:
        advice = '. It looks like Avro: give the source format = "avro"' if data[:1] == b"\0" else ""
        raise UnusableError(f"the message is not valid JSON: {error}{advice}") from None


class ConnectJson:
    """JSON, with or without the `schema` and `payload` that Kafka Connect's converter puts round it."""

    def __init__(self, types: Types) -> None:
        # Every message repeats its schema, which is most of its bytes. It is parsed once.
        self._convert = lru_cache(64)(lambda schema: types.of_connect(_decode_json(schema) or {}))

    def __call__(self, data: bytes) -> Any:
        wrapped = None
        if b'"payload"' in data:
            with suppress(ValueError, RecursionError):
                wrapped = _decode_wrapped(data)
        if wrapped is None:
            found = read_json(data)
            return found["payload"] if isinstance(found, dict) and found.keys() == {"payload"} else found
        try:
            convert = self._convert(bytes(wrapped.schema))
            return convert(wrapped.payload) if convert and wrapped.payload is not None else wrapped.payload
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise UnusableError(f"the payload does not fit its schema: {error}") from None


class AvroSchema:
    def __init__(self, schemas: list[Any], types: Types | None) -> None:
        """The last of `schemas` is the data's, and may refer to the others."""
        named: dict[str, Any] = {}
        known: dict[str, Convert | None] = {}
        try:
            for schema in schemas:
                if not (isinstance(schema, dict) and _full_name(schema) in named):
                    self._parsed = fastavro.parse_schema(schema, named)
                    self._convert = types and types.of_avro(self._parsed, known)
        except Exception as error:  # fastavro has no one error for a bad schema
            raise UnusableError(f"the Avro schema cannot be read: {error}") from None

    def read(self, data: bytes, start: int = 0) -> Any:
        stream = BytesIO(data)
        stream.seek(start)
        try:
            value = fastavro.schemaless_reader(stream, self._parsed, None)
            value = self._convert(value) if self._convert and value is not None else value
        except Exception as error:  # nor for bad data
            raise UnusableError(f"the message does not fit its Avro schema: {error!r}") from None
        # Avro has no field names, so bytes left over are the only sign of another schema.
        if stream.tell() != len(data):
            raise UnusableError("the message does not fit its Avro schema: bytes are left over")
        return value


def _full_name(schema: dict[str, Any]) -> str:
    return ".".join(filter(None, (schema.get("namespace"), schema.get("name"))))


def avro_from_a_file(path: Path, types: Types) -> Decode:
    schema = AvroSchema([read_schema(path)], types)

    def decode(data: bytes) -> Any:
        try:
            return schema.read(data)
        except UnusableError:
            if data[:1] != b"\0":
                raise
        return schema.read(data, _FRAME_BYTES)

    return decode


def avro_from_a_registry(registry: Registry, types: Types) -> Decode:
    schema = lru_cache(256)(lambda number: AvroSchema(registry.schemas(number), types))

    def decode(data: bytes) -> Any:
        if len(data) < _FRAME_BYTES or data[0]:
            raise UnusableError(
                "the message does not begin with a registry's schema id, so it is not its Avro"
            )
        return schema(int.from_bytes(data[1:_FRAME_BYTES])).read(data, _FRAME_BYTES)

    return decode


def read_schema(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise UnusableError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise UnusableError(f"{path} is not an Avro schema: {error}") from None
