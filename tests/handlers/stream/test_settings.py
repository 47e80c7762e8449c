import os

import pytest

from events.errors import LoanlifeError
from events.kafka.cluster import BrokerError, Cluster
from events.kafka.sender import Sender
from events.kafka.settings import kafka_settings
from events.models.notices import Outgoing
from tests.handlers.stream.broker import free_port

SECRET = "hunter2"


@pytest.fixture
def environment(monkeypatch):
    for name in [each for each in os.environ if each.startswith("LOANLIFE_")]:
        monkeypatch.delenv(name)

    def put(**values):
        for name, value in values.items():
            monkeypatch.setenv(f"LOANLIFE_KAFKA_{name}", value)

    return put


@pytest.mark.parametrize(
    ("broker", "values", "fault"),
    [
        (None, {}, "Name the broker"),
        ("localhost", {}, "should be HOST:PORT"),
        ("localhost:99999", {}, "should be HOST:PORT"),
        (f"feed:{SECRET}@localhost:9092", {}, "should be HOST:PORT"),
        ("localhost:9092", {"PASSWORD": SECRET}, "LOANLIFE_KAFKA_USERNAME: give a user name"),
        ("localhost:9092", {"USERNAME": "feed"}, "LOANLIFE_KAFKA_PASSWORD: give a user name"),
        ("localhost:9092", {"USERNAME": "feed", "PASSWORD": SECRET, "SASL_MECHANISM": "PLAIN"}, "needs TLS"),
        ("localhost:9092", {"SASL_MECHANISM": "MD5", "PASSWORD": SECRET}, "LOANLIFE_KAFKA_SASL_MECHANISM"),
        ("localhost:9092", {"CA_FILE": "missing.pem"}, "LOANLIFE_KAFKA_CA_FILE"),
        ("localhost:9092", {"CA_FILE": __file__}, "LOANLIFE_KAFKA_CA_FILE cannot be used"),
        ("localhost:9092", {"CERT_FILE": __file__}, "LOANLIFE_KAFKA_KEY_FILE"),
        ("localhost:9092", {"TOPIC_PREFIX": "a b"}, "LOANLIFE_KAFKA_TOPIC_PREFIX"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(environment, broker, values, fault):
    environment(**values)
    with pytest.raises(LoanlifeError, match=fault) as raised:
        kafka_settings(broker)
    assert SECRET not in str(raised.value)


def test_settings_do_not_print_their_secrets(environment):
    environment(USERNAME="feed", PASSWORD=SECRET, TLS="true")
    settings = kafka_settings("a:1, [::1]:2")
    assert SECRET not in repr(settings)
    assert settings.addresses == ["a:1", "[::1]:2"]
    assert settings.librdkafka()["security.protocol"] == "SASL_SSL"


def test_a_broker_that_is_down_is_an_error_that_can_be_retried(environment):
    settings = kafka_settings(f"127.0.0.1:{free_port()}")
    with pytest.raises(BrokerError, match="Connection refused"):
        Cluster(settings, timeout_seconds=0.5).states(["loan.events"])
    with pytest.raises(BrokerError, match="nothing was acknowledged"):
        Sender(settings, patience_seconds=0.2).send([Outgoing("events", "key", b"{}")])


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"sasl_mechanism": "OAUTHBEARER", "tls": True}, "TOKEN_URL: give it with"),
        ({"sasl_mechanism": "OAUTHBEARER", "token_file": __file__}, "TLS: OAUTHBEARER sends the token"),
        ({"sasl_mechanism": "OAUTHBEARER", "token_url": "http://sso.example/token"}, "should be an https"),
        ({"token_file": __file__}, "SASL_MECHANISM: a token goes with OAUTHBEARER"),
        ({"sasl_mechanism": "AWS_MSK_IAM"}, "AWS_REGION: is required"),
        ({"sasl_mechanism": "AWS_MSK_IAM", "aws_region": "ap-south-1"}, r"loan-lifecycle\[msk\]"),
        ({"sasl_mechanism": "GSSAPI"}, r"loan-lifecycle\[kerberos\]"),
    ],
)
def test_a_sign_in_that_cannot_work_is_refused_before_it_is_tried(given, fault, monkeypatch):
    monkeypatch.setattr("events.kafka.settings.find_spec", lambda name: None)
    with pytest.raises(LoanlifeError, match=fault):
        kafka_settings("127.0.0.1:9092", **given)
