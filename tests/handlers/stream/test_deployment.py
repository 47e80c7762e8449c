"""docker-compose.yml, validated and then run without containers; and `make stream-demo`."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from examples import stream_demo
from handlers import Book
from tests.conftest import ROOT
from tests.handlers.stream.broker import KafkaBroker, free_port
from tests.handlers.stream.site import until

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture(scope="module")
def services():
    return yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_compose_accepts_the_file_only_with_a_password(tmp_path):
    if not shutil.which("docker-compose"):
        missing = "docker-compose is not installed: `apt-get install docker-compose`"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(missing)
    command = ["docker-compose", "-f", shutil.copy(ROOT / "docker-compose.yml", tmp_path), "config", "-q"]
    for password, status in (("example", 0), ("", 1)):
        done = subprocess.run(command, env=os.environ | {"POSTGRES_PASSWORD": password}, capture_output=True)
        assert bool(done.returncode) == status, done.stderr


def test_services_listen_on_loopback_have_health_checks_and_do_not_run_as_root(services):
    for name, service in services.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert name == "feed" or service["healthcheck"]
    assert re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_no_two_services_build_the_same_tag(services):
    tags = [service.get("image", name) for name, service in services.items() if "build" in service]
    assert len(tags) == len(set(tags)) == 3


def test_the_compose_files_commands_and_settings_run_without_containers(
    services, broker, postgres_url, loanlife
):
    """Only hosts, ports and paths are changed. `broker` is asked for so that this skips without Java."""
    ports = {port: str(free_port()) for port in ("19092", "9092", "9093", "9464", "8000")}

    def local(text):
        text = re.sub(r"(kafka|(?<=//)):(?=\d)", "127.0.0.1:", str(text)).replace("0.0.0.0", "127.0.0.1")
        text = text.replace("/opt/examples", str(ROOT / "examples")).replace("feed.py 2000", "feed.py 100")
        return re.sub(r"\d{4,5}", lambda found: ports.get(found[0], found[0]), text)

    given = services["kafka"]["environment"]
    settings = {name[6:].lower().replace("_", "."): local(given[name]) for name in given if "KAFKA_" in name}
    del settings["log.dirs"]
    kafka = KafkaBroker(settings=settings, cluster_id=given["CLUSTER_ID"])
    kafka.address = f"127.0.0.1:{ports['9092']}"
    env = loanlife.env | {name: local(value) for name, value in services["worker"]["environment"].items()}
    env |= {"LOANLIFE_DB": postgres_url, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"}

    def start(command, **options):
        return subprocess.Popen([*map(local, command)], cwd=loanlife.folder, env=env, **options)

    with kafka, ExitStack() as running:
        for name in ("worker", "dashboard"):
            running.callback(running.enter_context(start(services[name]["command"])).terminate)
        assert start(services["feed"]["command"]).wait(120) == 0
        with Book(postgres_url) as book:
            until(lambda: book.closed_through)
            assert len(list(book.accounts())) == 100
        for name in ("worker", "dashboard"):
            check = services[name]["healthcheck"]["test"][1:]
            until(lambda: start(check).wait() == 0)  # noqa: B023


def test_the_stream_demo_shows_each_kind_of_notice(broker, tmp_path, capfd):
    stream_demo.show(broker, tmp_path, accounts=150)
    shown = capfd.readouterr().out
    for line in ("provisional state_changed", "correction position_changed", "event_rejected", "agrees with"):
        assert line in shown
