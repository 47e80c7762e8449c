"""How to reach the cluster. One set of settings serves both client libraries."""

import re
import ssl
from importlib.util import find_spec
from typing import Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from events.errors import FieldError, LoanlifeError, faults

_PREFIX = "LOANLIFE_KAFKA_"
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):\d{1,5}", re.ASCII)
_TOKEN_URL = r"^(https://[^\s@/]+|http://(127\.0\.0\.1|localhost)(:\d+)?)(/\S*)?$"
OAUTH, MSK, KERBEROS = "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"
# The package that each needs, and the extra that installs it.
_EXTRAS = {MSK: ("aws_msk_iam_sasl_signer", "msk"), KERBEROS: ("gssapi", "kerberos")}
_NAME = r"^[A-Za-z0-9._-]{1,200}$"


class KafkaSettings(BaseSettings):
    """All but the broker come from the environment, so that no secret is on a command line."""

    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    broker: str
    topic_prefix: str = Field("loan", pattern=_NAME)
    group: str = Field("loanlife", pattern=_NAME)
    # How long a dead worker's partitions wait for another. Brokers refuse less than 6 by default.
    session_seconds: int = Field(6, ge=1, le=300)
    partitions: int = Field(6, ge=1, le=10_000)
    replicas: int | None = Field(None, ge=1)

    tls: bool = False
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    key_password: SecretStr | None = None
    sasl_mechanism: Literal[
        "SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"
    ] = "SCRAM-SHA-512"
    username: str | None = None
    password: SecretStr | None = None
    password_file: FilePath | None = None
    token_url: str | None = None
    token_file: FilePath | None = None
    scope: str | None = None
    aws_region: str | None = None
    kerberos_service: str = "kafka"

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if bool(self.cert_file) != bool(self.key_file):
            raise FieldError("key_file" if self.cert_file else "cert_file", "a certificate goes with its key")
        if bool(self.username) != bool(self.password or self.password_file):
            raise FieldError("password" if self.username else "username", "give a user name and a password")
        if self.username and self.sasl_mechanism == "PLAIN" and not self.uses_tls:
            raise FieldError("tls", "PLAIN sends the password as it is, so it needs TLS")
        return self

    @model_validator(mode="after")
    def _can_sign_in(self) -> Self:
        if self.token_url and not re.fullmatch(_TOKEN_URL, self.token_url):
            raise FieldError("token_url", "should be an https address with no password in it")
        if (self.token_url or self.token_file) and self.sasl_mechanism != OAUTH:
            raise FieldError("sasl_mechanism", f"a token goes with {OAUTH}")
        if self.sasl_mechanism == OAUTH and not (self.token_file or (self.token_url and self.username)):
            raise FieldError(
                "token_url", "give it with the client's USERNAME and PASSWORD, or give TOKEN_FILE"
            )
        if self.sasl_mechanism == OAUTH and not self.uses_tls:
            raise FieldError("tls", f"{OAUTH} sends the token as it is, so it needs TLS")
        if self.sasl_mechanism == MSK and not self.aws_region:
            raise FieldError("aws_region", f"is required for {MSK}")
        if (extra := _EXTRAS.get(self.sasl_mechanism)) and not find_spec(extra[0]):
            raise FieldError("sasl_mechanism", f"needs `pip install 'loan-lifecycle[{extra[1]}]'`")
        return self

    @property
    def mechanism(self) -> str | None:
        """As the broker knows it. None where there is no SASL."""
        if self.sasl_mechanism in (OAUTH, MSK):
            return OAUTH
        return self.sasl_mechanism if self.username or self.sasl_mechanism == KERBEROS else None

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file or self.sasl_mechanism == MSK)

    @property
    def addresses(self) -> list[str]:
        return self.broker.split(",")

    def topic(self, name: str) -> str:
        return f"{self.topic_prefix}.{name}"

    def sasl_password(self) -> str | None:
        if self.password_file:
            return self.password_file.read_text().rstrip("\r\n")
        return _revealed(self.password)

    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.uses_tls:
            return None
        name = "CA_FILE"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            # Python 3.13 alone would refuse an authority that librdkafka and Java accept, and hide the cause.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if self.cert_file:
                name = "CERT_FILE, KEY_FILE or KEY_PASSWORD"
                # With no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, _revealed(self.key_password) or "")
        except OSError as error:
            raise LoanlifeError(f"{_PREFIX}{name} cannot be used: {error.strerror or error}") from None
        return context

    def librdkafka(self) -> dict[str, Any]:
        transport = "SSL" if self.uses_tls else "PLAINTEXT"
        config: dict[str, Any] = {
            "bootstrap.servers": self.broker,
            "client.id": "loanlife",
            "reconnect.backoff.max.ms": 1000,
            "allow.auto.create.topics": False,
            "security.protocol": f"SASL_{transport}" if self.mechanism else transport,
            "ssl.ca.location": self.ca_file and str(self.ca_file),
            "ssl.certificate.location": self.cert_file and str(self.cert_file),
            "ssl.key.location": self.key_file and str(self.key_file),
            "ssl.key.password": _revealed(self.key_password),
            "sasl.mechanism": self.mechanism,
        }
        if self.mechanism == KERBEROS:
            # Both clients take their ticket from the system's cache, so neither runs kinit.
            config |= {
                "sasl.kerberos.service.name": self.kerberos_service,
                "sasl.kerberos.min.time.before.relogin": 0,
            }
        elif self.mechanism != OAUTH:
            config |= {"sasl.username": self.username, "sasl.password": self.sasl_password()}
        return {name: value for name, value in config.items() if value is not None}


def _revealed(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def kafka_settings(broker: str | None, **given: object) -> KafkaSettings:
    if not broker:
        raise LoanlifeError("Name the broker with --broker HOST:PORT or LOANLIFE_BROKER.")
    addresses = [each.strip() for each in broker.split(",")]
    if not all(_ADDRESS.fullmatch(each) and 0 < int(each.rpartition(":")[2]) < 1 << 16 for each in addresses):
        # It is not repeated, because someone may have put a password in it.
        raise LoanlifeError("--broker should be HOST:PORT, or several with commas between.")
    chosen: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    try:
        settings = KafkaSettings(broker=",".join(addresses), **chosen)
    except ValidationError as error:
        field, reason = faults(error)[0]
        raise LoanlifeError(f"{_PREFIX}{field.upper()}: {reason}") from None
    settings.ssl_context()  # a bad certificate is refused here, in plain words
    return settings
