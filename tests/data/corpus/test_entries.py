"""A folder as a corpus: its manifest, the files chosen and held out, and the datasets' shares."""

import json

import numpy as np
import pytest

import tsloom
from tests.support import TINY, run_of, waves, write_csv, write_tsf
from tsloom.data.corpus.sizes import window_cost
from tsloom.runtime.resolve import resolve_job

ROWS = [
    # `path` and `missing` are notes here, though a dataset entry has keys of those names.
    {"file": "load.csv", "domain": "energy", "targets": ["v0"], "known": ["v2"], "path": "x", "missing": 0.0},
    {"file": "wind.parquet", "name": "turbines", "domain": "energy", "options": {"horizon": 6}},
    {"file": "sales.tsf", "domain": "retail"},
]


@pytest.fixture
def folder(tmp_path):
    write_csv(tmp_path / "load.csv", waves(300, variables=3))
    waves(300, variables=8, seed=1).to_parquet(tmp_path / "wind.parquet")
    write_tsf(tmp_path / "sales.tsf", [120, 90])
    write_csv(tmp_path / "unlisted.csv", waves(300, variables=1, seed=2))
    (tmp_path / "datasets.json").write_text(json.dumps(ROWS))
    return tmp_path


def job_of(folder, **keys):
    return {"model": TINY, "datasets": [{"path": str(folder), **keys}]}


def entries(folder, **keys):
    return {entry.name: entry for entry in resolve_job(job_of(folder, **keys), "job").datasets}


def test_a_manifest_makes_a_folder_of_several_formats_a_corpus(folder):
    found = entries(folder, horizon=4)
    assert list(found) == ["load", "sales", "unlisted", "turbines"]
    assert (found["load"].target, found["load"].covariates, found["load"].missing) == (("v0",), ("v2",), ())
    assert [entry.domain for entry in found.values()] == ["energy", "retail", None, "energy"]
    assert [entry.horizon for entry in found.values()] == [4, 4, 4, 6]


def test_a_listed_file_is_read_whatever_its_format_and_an_absent_one_is_named(folder, capsys):
    waves(200).to_json(folder / "meters.json", orient="records", date_format="iso")
    (folder / "datasets.json").write_text(json.dumps([*ROWS, {"file": "meters.json"}, {"file": "gone.csv"}]))
    assert "meters" in entries(folder)
    assert "lists files that are not in" in (said := capsys.readouterr().err) and "gone.csv" in said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[{", "is not JSON"),
        (json.dumps([*ROWS, {"name": "x"}]), "item 4: The key 'file' is required"),
        (json.dumps([*ROWS, ROWS[0]]), "lists load.csv twice"),
        (json.dumps([{"file": "load.csv", "options": {"horizn": 3}}]), "Did you mean 'horizon'"),
    ],
)
def test_a_faulty_manifest_is_refused(folder, text, words):
    (folder / "datasets.json").write_text(text)
    with pytest.raises(tsloom.UserError, match=words):
        entries(folder)


def test_subfolders_are_domains(tmp_path):
    for name in ("roads/a", "roads/b", "shops/a"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_csv(tmp_path / f"{name}.csv", waves(50))
    assert [entry.domain for entry in entries(tmp_path, per_file=True).values()] == ["roads"] * 2 + ["shops"]


@pytest.mark.parametrize(
    ("keys", "held", "count"),
    [
        ({"held_out": "energy"}, {"load", "turbines"}, 4),
        ({"held_out": ["s*", "load"]}, {"sales", "load"}, 4),
        ({"only": "energy", "held_out": "load"}, {"load"}, 2),
    ],
)
def test_files_are_chosen_by_name_pattern_or_domain(folder, keys, held, count):
    found = entries(folder, **keys)
    assert ({name for name, entry in found.items() if entry.held_out}, len(found)) == (held, count)


def test_a_share_is_held_out_of_every_domain(tmp_path):
    for domain in ("a", "b", "c"):
        (tmp_path / domain).mkdir()
        for number in range(6):
            (tmp_path / f"{domain}/{number}.csv").write_text("v\n1\n")
    found = entries(tmp_path, per_file=True, held_out=1 / 3).values()
    assert [entry.domain for entry in found if entry.held_out] == list("aabbcc")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"held_out": "enrgy"}, "Did you mean 'energy'"),
        ({"held_out": True}, "every dataset is held out"),
        ({"held_out": 3}, "a share of the files from 0 to 1"),
        ({"held_out": "load", "split": [1, 0, 0]}, "its `split` has none"),
        ({"held_out": 0.5, "per_file": False}, "Add `per_file: true`"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(folder, keys, words):
    with pytest.raises(tsloom.UserError, match=words):
        entries(folder, **keys)


def test_batches_cost_alike(folder):
    run = run_of(job_of(folder), **{"train.batch_size": 100})
    sizes = run.sampler().batch_sizes
    costs = [size * window_cost(dataset.info) for size, dataset in zip(sizes, run.datasets, strict=True)]
    assert max(sizes) > 7 * min(sizes) and costs == pytest.approx([100] * 4, rel=0.03)


@pytest.mark.parametrize(
    ("mixing", "parts"),
    [
        ({}, [1, 1, 1, 1]),
        ({"by": "domain"}, [1, 2, 2, 1]),
        ({"domains": {"energy": 3, "unlisted": 0}}, [3, 1, 0, 3]),
    ],
)
def test_shares_follow_the_domains(folder, mixing, parts):
    sampler = run_of(job_of(folder), mixing=mixing).sampler()
    drawn = np.bincount([sampler.draw(step)[0] for step in range(420)], minlength=4)
    assert drawn == pytest.approx(420 * np.divide(parts, sum(parts)), abs=2)


def test_an_unknown_domain_is_refused(folder):
    with pytest.raises(tsloom.UserError, match="Did you mean 'retail'"):
        resolve_job(job_of(folder) | {"mixing": {"domains": {"retial": 2}}}, "job")


def test_like_notices_of_many_datasets_are_summed_up(tmp_path, capsys):
    for number in range(9):
        write_csv(tmp_path / f"site{number}.csv", waves(200, seed=number).drop(index=range(5, 7 + number)))
    write_csv(tmp_path / "short.csv", waves(60))
    run_of(job_of(tmp_path, per_file=True, context=64, horizon=4))
    lines = capsys.readouterr().err.splitlines()
    assert [line.partition(":")[0] for line in lines] == ["short", "site0"]
    assert lines[1].endswith("Likewise site1, site2, site3 and 5 more.")


def test_a_sized_batch_with_no_work_for_a_worker_earns_a_warning(folder, capsys):
    run_of(job_of(folder), cluster={"workers": 8, "engine": "torch"})
    assert "has no work for" in capsys.readouterr().err
