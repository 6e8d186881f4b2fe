import gzip
import hashlib
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import yaml

from tsloom.api.tools import download as module

CONTENT = b"date,y\n2024-01-01,1\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A local server in the place of the public one, and a catalogue of what it holds."""
    origin = tmp_path / "origin"
    origin.mkdir()
    (origin / "a.csv").write_bytes(CONTENT)
    (origin / "changed.csv").write_bytes(CONTENT.upper())
    (origin / "huge.csv").write_bytes(CONTENT * 100_000)
    with zipfile.ZipFile(origin / "b.zip", "w") as archive:
        archive.writestr("../b.csv", CONTENT)
    about = {"bytes": len(CONTENT), "sha256": hashlib.sha256(CONTENT).hexdigest()}
    entries = {
        "Plain": [{"path": "sound/a.csv", "origin": "a.csv", **about}],
        "zipped": [{"path": "sound/b.csv.gz", "origin": "b.zip", **about}],
        "changed": [{"path": "faulty/c.csv", "origin": "changed.csv", **about}],
        "huge": [{"path": "faulty/e.csv", "origin": "huge.csv", **about}],
        "gone": [{"path": "faulty/d.csv", "origin": "gone.csv", **about}],
    }
    (tmp_path / "catalogue.yaml").write_text(yaml.safe_dump(entries))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=origin)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(module, "CATALOGUE", tmp_path / "catalogue.yaml")
        monkeypatch.setattr(module, "ORIGIN", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("TSLOOM_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield origin
        server.shutdown()


def test_files_land_checked_and_are_fetched_once(served, tmp_path, cli):
    code, output, _ = cli("download", "sound")
    assert (code, output.split()) == (
        0,
        [str(tmp_path / "data/sound" / name) for name in ("a.csv", "b.csv.gz")],
    )
    assert (tmp_path / "data/sound/a.csv").read_bytes() == CONTENT
    assert gzip.decompress((tmp_path / "data/sound/b.csv.gz").read_bytes()) == CONTENT
    (served / "a.csv").unlink()
    assert cli("download", "plain")[0] == 0
    (tmp_path / "data/sound/a.csv").write_text("edited")
    assert "differs from the published file" in cli("download", "plain")[2]


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("changed", 1, "checksum"),
        ("huge", 1, "far larger"),
        ("gone", 1, "404"),
        ("zip", 2, "Did you mean 'zipped'"),
    ],
)
def test_a_failure_saves_nothing(served, tmp_path, cli, name, code, message):
    ended, _, error = cli("download", name)
    assert ended == code and message in error
    assert not (tmp_path / "data").exists()


def test_a_file_that_is_gone_is_named_and_can_be_supplied_by_hand(served, tmp_path, cli):
    code, _, error = cli("download", "gone", "plain")
    place = tmp_path / "data/faulty/d.csv"
    assert code == 1 and "faulty/d.csv is gone from http://" in error and f"save it as {place}" in error
    assert hashlib.sha256(CONTENT).hexdigest() in error and (tmp_path / "data/sound/a.csv").exists()
    place.parent.mkdir()
    place.write_bytes(CONTENT)
    assert cli("download", "gone", "plain")[0] == 0


def test_the_catalogue_describes_the_real_files(real_data):
    for file in (file for files in module.catalogue().values() for file in files):
        content = (real_data / file.path).read_bytes()
        content = gzip.decompress(content) if file.path.endswith(".gz") else content
        assert (len(content), hashlib.sha256(content).hexdigest()) == (file.bytes, file.sha256)


def test_no_address_follows_a_branch():
    assert not [file for files in module.catalogue().values() for file in files if "/HEAD/" in file.origin]


def test_a_file_that_its_unconfirmed_commit_lacks_comes_from_the_newest(served, cli):
    (served / "owner/repository/HEAD").mkdir(parents=True)
    (served / "owner/repository/HEAD/a.csv").write_bytes(CONTENT)
    entries = yaml.safe_load(module.CATALOGUE.read_text())
    entries["Plain"][0] |= {"origin": "owner/repository/abc123/a.csv", "or_head": True}
    module.CATALOGUE.write_text(yaml.safe_dump(entries))
    code, _, error = cli("download", "plain")
    assert code == 0 and "Trying the newest" in error
