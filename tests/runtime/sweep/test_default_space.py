import pytest

from tests.support import TINY, waves, write_csv
from tsloom.api.training.sweep import sweep_template
from tsloom.runtime.sweep.trials import Trial


@pytest.fixture
def job(tmp_path):
    datasets = [{"path": write_csv(tmp_path / "load.csv", waves(50))}]
    return {"output": str(tmp_path / "sweep"), "datasets": datasets, "sweep": {}}


def space_of(job):
    parsed, template = sweep_template(job, "job")
    return {key: list(item.choice) for key, item in parsed.sweep.space.items()}, template


def test_an_adaptation_searches_methods_and_rates(job):
    space, template = space_of(job | {"adapt": {"model": "base"}})
    assert space == {"adapt.method": ["full", "lora"], "adapt.lr_factor": [1, 3, 0.3]}
    usual, thrice = (template.job(Trial(0, {"adapt.lr_factor": factor})).train.lr for factor in (1, 3))
    assert thrice == pytest.approx(3 * usual)


def test_a_given_method_and_rate_are_searched_around(job):
    job |= {"adapt": {"model": "base", "method": "head"}, "train": {"lr": 0.01}}
    assert space_of(job)[0] == {"train.lr": [0.01, 0.03, 0.003]}


def test_training_searches_its_rate(job):
    assert space_of(job | {"model": TINY})[0] == {"train.lr": [0.002, 0.006, 0.0006]}
