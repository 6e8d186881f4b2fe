import pytest

from tsloom import UserError
from tsloom.config.job import Job
from tsloom.config.loading import job_values


def load(tmp_path, content, *overrides):
    file = tmp_path / "job.yaml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Job.parse(*job_values(file, overrides))


def test_only_a_path_is_required(tmp_path):
    job = load(tmp_path, "datasets: [{path: data/ETTm1.csv.gz}]")
    assert (job.name, job.datasets[0].title, job.train.steps) == ("job", "ETTm1", 1000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_files_as_windows_saves_them(tmp_path, encoding):
    text = "datasets:\r\n  - path: é.csv\r\ntrain: {lr: 1e-3}\r\n"
    job = load(tmp_path, text.encode(encoding))
    assert (job.datasets[0].path, job.train.lr) == ("é.csv", 0.001)


def test_overrides_reach_lists_and_absent_sections(tmp_path):
    overrides = ["datasets.*.context=48", "datasets.1.split=6,2,2", "cluster.workers=2"]
    job = load(tmp_path, "datasets: [{path: a.csv}, {path: b.csv}]", *overrides)
    assert [dataset.context for dataset in job.datasets] == [48, 48]
    assert (job.datasets[1].split, job.cluster.workers) == ((6, 2, 2), 2)


def test_expands_variables_and_finds_data_beside_the_job(tmp_path, monkeypatch):
    monkeypatch.setenv("STEM", "near")
    (tmp_path / "near.csv").touch()
    assert load(tmp_path, "datasets: [{path: '${STEM}.csv'}]").datasets[0].path == str(tmp_path / "near.csv")


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("datasets: [{path: a}]\ntrain: {step: 3}", "Unknown key 'train.step'. Did you mean 'steps'?"),
        ("datasets: [{path: a, horizn: 3}]", "'datasets.0.horizn'. Did you mean 'horizon'?"),
        ("datasets: [{name: a}]", "'datasets.0.path' is required"),
        ("datasets: [{path: a, split: [0.5, 0.1, 0.1]}]", "add up to 1"),
        ("datasets: [{path: a.csv}, {path: b/a.csv}]", "2 datasets are called 'a'"),
        ("datasets: [{path: '${NO_SUCH_VARIABLE}'}]", "Export NO_SUCH_VARIABLE"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is given twice"),
        ("datasets: [{path: a}\nseed: 1", "line 2"),
        ("name: !!python/object/apply:os.getcwd []", "line 1"),
        ("- a", "not a job file"),
        (ALIASES, "Remove nested aliases"),
        ("a: &a [*a]", "Remove nested aliases"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(UserError) as raised:
        load(tmp_path, text)
    assert message in str(raised.value)
