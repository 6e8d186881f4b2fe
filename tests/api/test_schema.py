from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

import tsloom
from tsloom.config.loading import job_values, with_overrides

ROOT = Path(__file__).parents[2]
JOB = {"datasets": [{"path": "sales.csv"}]}


@pytest.fixture(scope="module")
def validator():
    Draft202012Validator.check_schema(tsloom.schema())
    return Draft202012Validator(tsloom.schema())


def test_shipped_and_resolved_jobs_pass(validator, monkeypatch):
    monkeypatch.setenv("TSLOOM_DATA", "/data")
    for file in ROOT.glob("jobs/**/*.yaml"):
        validator.validate(job_values(file)[0])
    for file in ROOT.glob("tests/released/**/job.yaml"):
        validator.validate(yaml.safe_load(file.read_text()))


@pytest.mark.parametrize(
    ("overrides", "valid"),
    [
        ("datasets.0.target=a,b datasets.0.missing=-9999 datasets.0.split=0.5,0.2,0.3", True),
        ("train.steps=${STEPS} name=2024 model.width=32", True),
        ("sweep.space.train.lr=[1,2] sweep.asha=true", True),
        ("train.stpes=3", False),
        ("train.steps=many", False),
        ("train.steps=-1", False),
        ("model.kind=unit", False),
        ("model.kind=units model.prompts=3", True),
        ("model.kind=tide model.prompts=3", False),
    ],
)
def test_terse_forms_pass_and_mistakes_do_not(validator, overrides, valid):
    assert validator.is_valid(with_overrides(JOB, overrides.split())) == valid
