import pytest

from tests.support import Recorder, mixed_job, train_here

pytestmark = pytest.mark.slow


def test_without_a_compiler_training_goes_on_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", str(tmp_path / "absent"))
    channel = Recorder()
    run = train_here(mixed_job(tmp_path), channel, **{"train.compile": True})
    assert (run.folder / "model").exists()
    assert any("no compiler" in event.text for event in channel.events if event.kind == "notice")
