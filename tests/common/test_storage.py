"""Replacing a user's file: whole or not at all, and as the file that it was."""

import os
import stat
import subprocess
import sys

import pytest

from tests.servers import Gate
from tsloom.common import storage
from tsloom.common.errors import TsloomError
from tsloom.common.storage import Location

pytestmark = pytest.mark.skipif(os.name != "posix", reason="modes, links and pipes are POSIX's")


def streamed(file, content):
    with Location.of(file).writing() as stream:
        stream.write(content)


@pytest.fixture(params=[streamed, lambda file, content: Location.of(file).write(content)])
def write(request):
    return request.param


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_keeps_its_mode(tmp_path, write, mode):
    (file := tmp_path / "a").write_text("old")
    file.chmod(mode)
    os.utime(file, (0, 0))
    write(file, b"new")
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", mode) and file.stat().st_mtime


def test_a_new_file_has_the_usual_mode_and_a_private_files_draft_is_private(tmp_path):
    (usual := tmp_path / "usual").touch()
    streamed(file := tmp_path / "a", b"old")
    assert file.stat().st_mode == usual.stat().st_mode
    file.chmod(0o600)
    with Location.of(file).writing():
        assert [stat.S_IMODE(draft.stat().st_mode) for draft in tmp_path.glob(".*")] == [0o600]


def test_a_file_keeps_its_owner(tmp_path, write):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    (file := tmp_path / "a").touch()
    os.chown(file, 1234, 5678)
    write(file, b"new")
    assert (file.stat().st_uid, file.stat().st_gid) == (1234, 5678)


@pytest.mark.parametrize("dangling", [False, True])
def test_a_link_stays_and_its_target_is_written(tmp_path, write, dangling):
    (tmp_path / "far").mkdir()
    if not dangling:
        (tmp_path / "far/a").write_text("old")
    (tmp_path / "middle").symlink_to("far/a")
    (link := tmp_path / "link").symlink_to("middle")
    write(link, b"new")
    assert link.is_symlink() and (tmp_path / "middle").is_symlink()
    assert [file.read_text() for file in (tmp_path / "far").iterdir()] == ["new"]


def test_a_loop_of_links_is_an_error(tmp_path, write):
    (link := tmp_path / "link").symlink_to("link")
    with pytest.raises(TsloomError, match=r"Cannot write .*link: Too many levels"):
        write(link, b"new")


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path, write):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write(pipe, b"new")
    assert os.read(reader, 9) == b"new" and pipe.is_fifo()
    os.close(reader)


def test_a_staged_file_is_replaced_only_if_the_block_ends_well(tmp_path):
    (file := tmp_path / "a").write_text("old")
    with pytest.raises(PermissionError), Location.of(file).staged(lambda stream: stream.write(b"new")):
        raise PermissionError("of another file")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_dead_writers_draft_is_removed_and_a_living_ones_is_not(tmp_path):
    script = (
        "import sys; from tsloom.common.drafts import local_draft\n"
        "local_draft(sys.argv[1]); print(flush=True); input()"
    )
    words = [sys.executable, "-c", script, tmp_path / "a"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        streamed(tmp_path / "b", b"")
        assert len(list(tmp_path.glob(".*.partial"))) == 1
        writer.kill()
    streamed(tmp_path / "b", b"")
    assert [file.name for file in tmp_path.iterdir()] == ["b"]


def test_another_machines_draft_is_removed_once_it_is_old(tmp_path, write):
    old, recent = (tmp_path / f".{digit * 32}.partial" for digit in "01")
    foreign, users = tmp_path / f".{'2' * 32}-{'0' * 12}-999999999.partial", tmp_path / ".notes.partial"
    for file in (old, recent, foreign, users):
        file.touch()
    for file in (old, users):
        os.utime(file, (0, 0))
    write(tmp_path / "a", b"")
    assert set(tmp_path.glob(".*")) == {recent, foreign, users}


@pytest.mark.slow
class TestOnS3:
    def test_a_stream_goes_straight_to_its_place_in_parts(self, s3):
        """A copy, and so a move, is refused beyond 5 GB."""
        requests, content = [], os.urandom(25 << 20)
        s3.fail(0, at=requests.append)
        streamed("s3://tests/large/a", content)
        puts = [line for line in requests if line.startswith("PUT /")]
        assert len(puts) > 1 and all(line.startswith("PUT /tests/large/a?partNumber") for line in puts)
        assert Location.of("s3://tests/large/a").read_bytes() == content

    def test_an_upload_waits_out_an_outage(self, s3):
        s3.fail(0.3)
        streamed("s3://tests/outage/a", b"new")
        assert s3.refused and Location.of("s3://tests/outage/a").read_bytes() == b"new"

    def test_a_refused_part_leaves_the_old_object(self, s3):
        (file := Location.of("s3://tests/refused/a")).write("old")
        s3.fail(0.01, 403, at=lambda line: "partNumber=2" in line)
        with pytest.raises(TsloomError, match="Cannot write"):
            streamed(file, bytes(25 << 20))
        s3.mend()
        assert [each.read_bytes() for each in file.parent.children()] == [b"old"]

    def test_the_endpoint_for_s3_alone_comes_first(self, s3, monkeypatch):
        with Gate(s3.port) as general:
            general.fail(60, 403)
            monkeypatch.setenv("AWS_ENDPOINT_URL", general.url)
            monkeypatch.setenv("AWS_ENDPOINT_URL_S3", s3.url)
            storage._filesystem.cache_clear()
            Location.of("s3://tests/endpoint").write("a")
        assert not general.refused
