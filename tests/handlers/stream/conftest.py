import itertools
import os
import subprocess

import pytest

pytest.register_assert_rewrite("tests.handlers.stream.listener", "tests.handlers.stream.site")

from tests.handlers.stream.broker import HOW_TO_INSTALL, KafkaBroker, is_available  # noqa: E402
from tests.handlers.stream.site import PASSWORD, USER, Site  # noqa: E402

_numbers = itertools.count()


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """A folder with a self-signed certificate for 127.0.0.1, which the broker both shows and trusts."""
    folder = tmp_path_factory.mktemp("tls")
    for name in ("trusted", "stranger"):
        request = (
            "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        )
        command = ["openssl", *request.split(), "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text(
        (folder / "trusted.key").read_text() + (folder / "trusted.crt").read_text()
    )
    return folder


@pytest.fixture(scope="session")
def broker(request):
    """One for the whole run: the modules that use it are in the xdist group `kafka`."""
    if not is_available():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(HOW_TO_INSTALL)
    folder = request.getfixturevalue("certificate")
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "trusted.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.scram.oauthbearer.sasl.jaas.config": (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        ),
        "listener.name.scram.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "group.min.session.timeout.ms": 1000,
    }
    with KafkaBroker({"SCRAM": "SASL_SSL", "MUTUAL": "SSL"}, settings, {USER: PASSWORD}) as running:
        yield running


@pytest.fixture
def site(broker, loanlife, location):
    with Site(broker, loanlife, location, f"test{next(_numbers)}") as made:
        yield made
    broker.start()
