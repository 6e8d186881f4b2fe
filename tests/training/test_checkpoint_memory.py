"""Four ranks under ZeRO-3: what saving and resuming add to each one's resident memory."""

import json
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import torch

from tests.ranks import on_ranks
from tests.support import CPU, mixed_job, run_of
from tsloom.training.checkpoints import Checkpoints
from tsloom.training.run import State
from tsloom.training.setup import starting_model

pytestmark = pytest.mark.slow

RANKS = 4
MODEL = {"kind": "tide", "hidden": 1024, "encoder_layers": 4, "decoder_layers": 4}


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


@contextmanager
def measuring(figures, name):
    """The peak, over what is resident before or after, whichever is more."""
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    yield
    figures[name] = resident("VmHWM") - max(before, resident("VmRSS"))


def save_and_resume(group, device, run, folder):
    from tsloom.training.engines import plain
    from tsloom.training.engines.deepspeed import DeepSpeedEngine

    # It keeps freed memory resident, where a peak could hide.
    plain.tune_process = lambda: None
    rank, figures = group.rank, {}
    checkpoints = Checkpoints(run.folder, group=group)
    engine = DeepSpeedEngine(starting_model(run, blank=rank > 0), run.job, group, CPU)
    saved = [shard.values for shard in engine.shards() if shard.kind == "own"]
    for values in saved:
        values.normal_()
    figures["share"] = sum(values.nbytes for values in saved)
    with measuring(figures, "saving"):
        checkpoints.save(State(1), engine.shards())
        checkpoints.wait()
    with measuring(figures, "resuming"):
        resumed = DeepSpeedEngine(starting_model(run, blank=True), run.job, group, CPU)
        checkpoints.restore(resumed.shards(), pytest.fail)
    assert all(map(torch.equal, saved, (shard.values for shard in resumed.shards() if shard.kind == "own")))
    (folder / f"{rank}.json").write_text(json.dumps(figures))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_rank_needs_much_more_than_its_own_share(tmp_path, monkeypatch):
    job = mixed_job(tmp_path, model=MODEL, cluster={"workers": RANKS, "zero": 3})
    run = run_of(job | {"datasets": job["datasets"][:1]})
    whole = 12 * sum(parameter.numel() for parameter in starting_model(run, blank=True).parameters())
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    on_ranks(save_and_resume, RANKS, run, tmp_path)
    for rank in range(RANKS):
        figures = json.loads((tmp_path / f"{rank}.json").read_text())
        print(figures)
        assert figures["share"] == pytest.approx(whole / RANKS, rel=0.01)
        assert 0.9 * figures["share"] < figures["saving"] < 1.5 * figures["share"]
        assert figures["resuming"] < 1.5 * figures["share"]
