"""The real programs that stand beside the server, on loopback: an identity provider and an HTTPS proxy."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.conftest import ROOT

_SOURCE, _INSTALLED = Path(__file__).parent / "provider", ROOT / ".cache" / "oidc"
# The `location` block is the one in docs/operations/access.md.
_NGINX = """daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
  access_log off;
  client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path f; uwsgi_temp_path u; scgi_temp_path s;
  server {{
    listen 127.0.0.1:{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
    {location}
  }}
}}"""


def program(name, package):
    if not (found := shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"apt-get install {package}")
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


@contextmanager
def _running(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def identity_provider(people, *callbacks):
    """Yields its issuer."""
    wanted, had = _SOURCE / "package.json", _INSTALLED / "installed.json"
    shutil.copytree(_SOURCE, _INSTALLED, dirs_exist_ok=True)
    if not had.exists() or had.read_text() != wanted.read_text():
        install = [program("npm", "npm"), "install", "--ignore-scripts", "--no-audit", "--no-fund"]
        subprocess.run(install, cwd=_INSTALLED, check=True, timeout=300)
        shutil.copy(wanted, had)
    command = program("node", "nodejs"), _INSTALLED / "provider.js", people, *callbacks
    with _running(*command, stdout=subprocess.PIPE) as process:
        yield next(line.split()[-1] for line in process.stdout if line.startswith("listening at"))


@contextmanager
def https_proxy(folder, port, upstream):
    """Yields its certificate."""
    make = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = "-out", "cert.pem", "-keyout", "key.pem"
    subprocess.run(
        [program("openssl", "openssl"), *make.split(), *files], cwd=folder, check=True, capture_output=True
    )
    location = (ROOT / "docs/operations/access.md").read_text().split("```nginx")[1].split("```")[0]
    settings = _NGINX.format(port=port, location=location.replace("http://127.0.0.1:8000", upstream))
    (folder / "nginx.conf").write_text(settings)
    with _running(
        program("nginx", "nginx-light"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"
    ) as process:
        while True:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            assert process.poll() is None
            time.sleep(0.02)
        yield folder / "cert.pem"
