"""One entry for many datasets, and their work spread over a cluster."""

import numpy as np
import pytest

import tsloom
from tests.support import TINY, run_of, waves, write_csv, write_ts
from tsloom.config.job import Cluster
from tsloom.data.mapping import in_process
from tsloom.data.store import ingest
from tsloom.evaluation.process_group import ProcessGroup
from tsloom.evaluation.sharing import share_out
from tsloom.runtime import prepare, resolve
from tsloom.runtime.ray import spreading
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.resolve import resolve_job
from tsloom.runtime.submit.working_dir import WorkingDir

pytestmark = pytest.mark.slow


def corpus(folder, count, **keys):
    (folder / "corpus").mkdir()
    for number in range(count):
        write_csv(folder / f"corpus/site{number}.csv", waves(200, seed=number))
    entry = {"path": str(folder / "corpus/*.csv"), "per_file": True, "context": 16, "horizon": 8, **keys}
    return {"output": str(folder / "run"), "model": TINY, "datasets": [entry], "train": {"steps": 2}}


def test_each_file_becomes_a_dataset_with_the_entrys_keys(tmp_path):
    job = corpus(tmp_path, 11, weight=3, name="plant")
    entries = resolve_job(job, "job").datasets
    assert [entry.name for entry in entries] == [f"plant/site{number}" for number in range(11)]
    assert {(entry.weight, entry.context, entry.per_file) for entry in entries} == {(3, 16, False)}
    assert entries[10].path == str(tmp_path / "corpus/site10.csv")


def test_the_pieces_of_a_table_and_a_pair_of_case_files_stay_together(tmp_path):
    for file in ("tables/a/part-0.parquet", "tables/a/part-1.parquet", "tables/b/part-0.parquet"):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        waves().to_parquet(tmp_path / file)
    for file in ("x_TRAIN.ts", "x_TEST.ts", "y_TRAIN.ts", "y_TEST.ts"):
        write_ts(tmp_path / file)
    globs = [{"path": str(tmp_path / path), "per_file": True} for path in ("tables", "*.ts")]
    a, b, x, y = resolve_job({"datasets": globs}, "job").datasets
    assert [entry.name for entry in (a, b, x, y)] == list("abxy")
    assert (a.path, y.test) == (str(tmp_path / "tables/a"), str(tmp_path / "y_TEST.ts"))


def test_names_that_two_entries_share_are_refused(tmp_path):
    job = corpus(tmp_path, 2)
    with pytest.raises(tsloom.UserError, match="2 datasets are called 'site0'"):
        resolve_job(job | {"datasets": 2 * job["datasets"]}, "job")


def test_validation_does_not_grow_with_the_datasets_unless_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(resolve, "VALIDATION_WINDOWS", 60)
    job = corpus(tmp_path, 3)
    assert resolve_job(job, "job").train.validation_windows == 20
    assert resolve_job(job | {"train": {"validation_windows": 512}}, "job").train.validation_windows == 512


def test_submit_sends_the_files_under_the_same_names(tmp_path, monkeypatch):
    job = corpus(tmp_path, 2)
    (sent := tmp_path / "sent").mkdir()
    changes = WorkingDir(sent).dataset(resolve.Job.parse(job).datasets[0])
    monkeypatch.chdir(sent)
    entries = resolve_job({"datasets": [job["datasets"][0] | changes]}, "job").datasets
    assert [entry.name for entry in entries] == ["site0", "site1"] and str(sent) in entries[0].path


def test_small_datasets_go_to_one_rank_each_and_a_large_one_to_all(tmp_path):
    job = corpus(tmp_path, 8)
    job["datasets"].append(
        {"path": write_csv(tmp_path / "large.csv", waves(5000)), "context": 16, "horizon": 8}
    )
    loaders, calls = [dataset.validation for dataset in run_of(job).datasets], []

    class Unmet(ProcessGroup):
        def gather(self, item):
            return [dict.fromkeys(range(8))]

    for rank in range(2):
        share_out(
            lambda place, ranks, rank=rank: calls.append((rank, place, ranks.world)),
            loaders,
            None,
            Unmet(rank, 2),
        )
    assert sorted(place for _, place, world in calls if world == 1) == list(range(8))
    assert [rank for rank, *_ in calls] == [0] * 5 + [1] * 5
    assert [(rank, place) for rank, place, world in calls if world == 2] == [(0, 8), (1, 8)]


def test_a_cluster_prepares_what_the_driver_would_have(tmp_path, ray_session, monkeypatch, capsys):
    job = resolve_job(corpus(tmp_path, 4) | {"store": str(tmp_path / "store")}, "job")
    write_csv(tmp_path / "corpus/site2.csv", waves(200).drop(index=[5, 6]))
    monkeypatch.setattr(prepare, "HEAVY_BYTES", 1)
    with Session(Cluster(address="auto")) as session, monkeypatch.context() as patch:
        patch.setattr(ingest, "fingerprint", lambda _: pytest.fail("The driver read the data"))
        spread = prepare.prepare_run(job, session.map, session)
        said = capsys.readouterr().err
        with pytest.raises(tsloom.UserError, match="site0"):
            prepare.prepare_run(
                job.but(datasets=(job.datasets[0].but(target=("absent",)),)), session.map, session
            )
    here = prepare.prepare_run(job, in_process)
    assert spread.spec == here.spec and "site2: " in said and said == capsys.readouterr().err
    for step in range(8):
        np.testing.assert_array_equal(
            spread.sampler().batch(step)["inputs"], here.sampler().batch(step)["inputs"]
        )


def test_tasks_that_hold_every_cpu_can_still_spread_their_own_work(ray_session):
    def total(count, mapper):
        return sum(mapper(abs, range(-count, 0)))

    with Session(Cluster(address="auto")) as session:
        assert spreading.for_each(session, total, [40, 1, 2, 3, 4], heavy=True) == [820, 1, 3, 6, 10]
