import os
from itertools import product
from pathlib import Path
from string import ascii_lowercase, digits, punctuation

import pytest
import torch
from huggingface_hub import try_to_load_from_cache
from hypothesis import settings

from tests.servers import s3_environment, s3_server
from tests.support import mixed_job, train_here
from tsloom.config.job import Cluster
from tsloom.models.text.encoder import DEFAULT_ENCODER
from tsloom.runtime.ray.cluster import Session
from tsloom.runtime.ray.forking import DISTRIBUTED, TRIALS

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
torch.set_num_threads(1)

# A test that uses one of these, however indirectly, is slow without saying so.
SLOW_FIXTURES = {"ray_session", "pretrained", "s3", "real_data", "minilm", "small_encoder"}
# Ray cannot create this folder, so it fails to start, here or in a child process, and prints the remedy.
NO_RAY = f"{os.devnull}/a-test-that-starts-Ray-needs-pytest.mark.slow"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    # Files with slow tests go first, so that no worker of pytest-xdist is left alone with one at the end.
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook and not a fixture, so that it covers the fixtures of wider scope too."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("slow"):
            patch.setenv("RAY_TMPDIR", NO_RAY)
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _private_state(tmp_path_factory):
    """No test touches the user's cache, tracker or cluster, and all share one MLflow database."""
    os.environ["TSLOOM_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{tmp_path_factory.mktemp('tracking')}/mlflow.db"
    os.environ.pop("RAY_ADDRESS", None)
    # Ray's workers import test modules by name.
    os.environ["PYTHONPATH"] = os.pathsep.join(map(str, (ROOT, ROOT / "pipeline")))


@pytest.fixture(scope="session")
def ray_session():
    """One embedded Ray, which all the tests of this process share."""
    with Session(Cluster(workers=2)) as session:
        session.expect_workers(DISTRIBUTED + TRIALS)
        session.connect()
        yield session


@pytest.fixture(scope="session")
def _s3_server():
    with s3_server("tests") as gate:
        yield gate


@pytest.fixture
def s3(_s3_server, monkeypatch):
    """The gate of a local S3 that holds the bucket s3://tests."""
    for name, value in s3_environment(_s3_server.url).items():
        monkeypatch.setenv(name, value)
    _s3_server.refused = 0
    yield _s3_server
    _s3_server.mend()


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("TSLOOM_DATA"):
        pytest.skip("TSLOOM_DATA does not name a folder of public datasets")
    return Path(os.environ["TSLOOM_DATA"])


@pytest.fixture(scope="session")
def pretrained(tmp_path_factory):
    """The run folder of a small UniTS, pretrained on `mixed_job`'s data, which lies beside it."""
    folder = tmp_path_factory.mktemp("pretrained")
    train_here(mixed_job(folder, **{"train.steps": 150, "train.lr": 0.01, "train.batch_size": 12}))
    return folder / "run"


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process, and gives its exit code, output and error output."""
    from tsloom.cli.main import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["tsloom", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def minilm():
    """A folder of real pretrained weights: the default encoder, from the hub's cache."""
    if not (weights := try_to_load_from_cache(DEFAULT_ENCODER, "model.safetensors")):
        pytest.skip("`make test-models` has not downloaded the default text encoder")
    return str(Path(weights).parent)


@pytest.fixture(scope="session")
def small_encoder(tmp_path_factory):
    """A one-layer GPT-2 with random weights, whose tokens are up to three letters of a word."""
    from transformers import BertTokenizer, GPT2Config, GPT2Model

    syllables = ["".join(letters) for size in (2, 3) for letters in product(ascii_lowercase, repeat=size)]
    pieces = [*ascii_lowercase, *digits, *punctuation, *syllables]
    tokens = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *pieces, *(f"##{piece}" for piece in pieces)]
    folder = tmp_path_factory.mktemp("encoder")
    BertTokenizer(vocab={token: number for number, token in enumerate(tokens)}).save_pretrained(folder)
    torch.manual_seed(0)
    GPT2Model(
        GPT2Config(vocab_size=len(tokens), n_embd=8, n_layer=1, n_head=1, bos_token_id=0, eos_token_id=0)
    ).save_pretrained(folder)
    return str(folder)
