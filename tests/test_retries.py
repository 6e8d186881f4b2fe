"""Passing faults of S3 and of the hub are waited out, and lasting ones are reported at once."""

import hashlib
import http.server
import json
import os
import subprocess
import sys
import threading

import pytest

from tests.servers import Gate, free_port
from tsloom.common import retries
from tsloom.common.errors import OutageError, TsloomError, UserError
from tsloom.common.storage import Location

pytestmark = pytest.mark.slow


@pytest.fixture
def file(s3):
    file = Location.of("s3://tests/retries/file")
    file.write(b"content")
    return file


def read_a_stream(file):
    with file.open() as stream:
        return stream.read()


@pytest.mark.parametrize("status", [503, 500, 429, None])
@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (Location.read_bytes, b"content"),
        (read_a_stream, b"content"),
        (Location.exists, True),
        (lambda file: file.parent.children()[0].name, "file"),
        (lambda file: file.write("new") or file.read_bytes(), b"new"),
        (lambda file: file.delete() or file.exists(), False),
    ],
)
def test_each_call_waits_out_an_outage(s3, file, call, expected, status):
    s3.fail(0.3, status)
    assert call(file) == expected
    assert s3.refused


def test_a_stream_that_is_open_waits_too(s3, file):
    with file.open() as stream:
        s3.fail(1)
        assert stream.read() == b"content"


def test_a_long_outage_is_told_apart_from_a_refusal(s3, file, monkeypatch):
    monkeypatch.setenv(retries.PATIENCE, "0.5")
    s3.fail(60)
    with pytest.raises(OutageError, match=r"s3://tests/retries/file has been out of reach for 0\.5 s"):
        file.write("new")
    s3.mend()
    monkeypatch.setattr(retries.time, "sleep", lambda _: pytest.fail("It was tried again"))
    s3.fail(60, 403)
    with pytest.raises(TsloomError, match="Cannot write") as raised:
        file.write("new")
    assert not isinstance(raised.value, OutageError)


def test_an_endpoint_that_never_answered_is_a_mistake(s3, monkeypatch):
    monkeypatch.setattr(retries, "_expecting", threading.Event())
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(UserError, match="Check the path, the endpoint"):
        Location.of("s3://elsewhere/file").exists()


class Hub(http.server.BaseHTTPRequestHandler):
    CONFIG = json.dumps({"model_type": "gpt2", "n_layer": 5}).encode()

    def do_HEAD(self):
        found = self.path.startswith("/owner/model/") and self.path.endswith("/config.json")
        self.send_response(200 if found else 404)
        self.send_header("X-Repo-Commit", "0" * 40)
        self.send_header("ETag", hashlib.sha1(self.CONFIG).hexdigest())
        self.send_header("Content-Length", str(len(self.CONFIG) * found))
        self.end_headers()
        return found

    def do_GET(self):
        if self.do_HEAD():
            self.wfile.write(self.CONFIG)


def test_a_fault_of_the_hub_is_waited_out_and_a_wrong_name_is_not(tmp_path):
    script = (
        "from tsloom.models.pretrained import pretrained_config as config\n"
        "print(config('owner/model', 'model.backbone').n_layer)\n"
        "config('owner/absent', 'model.backbone')"
    )
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Hub) as hub, Gate(hub.server_port) as gate:
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        # The hub's client retries some faults itself, but not this one.
        gate.fail(3, 507)
        settings = {"HF_ENDPOINT": gate.url, "HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "0"}
        ended = subprocess.run(
            [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
        )
        hub.shutdown()
    assert ended.stdout.split() == ["5"], ended.stderr
    assert "The hub model owner/model is out of reach" in ended.stderr
    assert "UserError: Cannot load model.backbone 'owner/absent'" in ended.stderr
