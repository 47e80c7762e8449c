import json

import pytest
from jsonschema import Draft7Validator
from referencing import Registry, Resource

from events.models.notices import NOTICE_TYPES
from events.models.schemas import documents
from handlers.commands.upkeep import Republish
from handlers.demo import sample_events
from tests.conftest import ROOT
from tests.handlers.stream.listener import Listener
from tests.support import books


@pytest.fixture(scope="module")
def generated():
    return documents()


def validator(generated, name):
    schemas = [(path, Resource.from_contents(each)) for path, each in generated.items() if "$schema" in each]
    return Draft7Validator(generated[name], registry=Registry().with_resources(schemas))


def test_the_committed_schemas_are_those_of_the_models(generated):
    folder = ROOT / "schemas"
    committed = {
        path.relative_to(folder).as_posix(): json.loads(path.read_text()) for path in folder.rglob("*.json")
    }
    assert committed == generated, "run `make schemas`"


def test_the_asyncapi_file_names_every_topic_and_refers_to_valid_schemas(generated):
    channels = generated["asyncapi.json"]["channels"].values()
    topics = {"events", "transitions", "positions", "provisions", "alerts", "rejects"}
    assert {each["address"] for each in channels} == {f"loan.{name}" for name in topics}
    payloads = [message["payload"]["$ref"] for each in channels for message in each["messages"].values()]
    assert len(payloads) == len(NOTICE_TYPES) + 1
    for name in {*payloads, *generated} - {"asyncapi.json"}:
        Draft7Validator.check_schema(generated[name])


def test_the_schema_takes_the_samples_and_refuses_a_malformed_event(generated):
    one_of_each = {
        event["type"]: event for event in json.loads(json.dumps(list(sample_events(150)), default=str))
    }
    message = validator(generated, "message.json")
    message.validate(list(one_of_each.values()))
    message.validate(paid := one_of_each["repayment"])
    assert not message.is_valid({name: value for name, value in paid.items() if name != "amount"})
    assert not message.is_valid(paid | {"type": "gift"})


def test_every_field_of_a_notice_is_in_its_schema(generated, book, story):
    books.run(book, Republish())
    listener, opening = Listener(book), story.open("2021-01-01", [{"date": "2021-02-01", "principal": 100}])
    book.ingest(story.events, [{"event_id": "bad"}])
    book.day_end("2021-04-30")
    story.pay("2021-05-01", 10)
    book.ingest(story.events)
    notices = listener.hear()
    book.ingest([{"event_id": "X", "type": "reversal", "date": "2021-05-01", "reverses": opening}])
    notices += listener.hear()
    assert {notice["type"] for notice in notices} == set(NOTICE_TYPES)
    for notice in notices:
        name = f"notices/{notice['type']}.json"
        validator(generated, name).validate(notice)
        assert notice.keys() <= generated[name]["properties"].keys()
