import pytest
import torch

from tests.support import TINY, run_of, write_ts
from tsloom.models.model import dataset_key


@pytest.mark.parametrize("embeddings", ["trained", "averaged"])
def test_an_earlier_classifier_keeps_its_scores(tmp_path, embeddings):
    job = {"model": TINY, "objective": "supervised", "datasets": [{"path": write_ts(tmp_path / "cases.ts")}]}
    spec = run_of(job).spec
    (info,), base = spec.infos, spec.build()
    torch.manual_seed(0)
    for tensor in base.classes.state_dict().values():
        tensor.normal_()
    model = spec.config.but(class_embeddings=embeddings).build([info, info.but(name="later")])
    model.inherit(base.state_dict(), [info])
    summary, key = torch.randn(5, 2, TINY["width"]), dataset_key(info.name)
    before, after = (each.classes[key](summary, torch.arange(2)) for each in (base, model))
    torch.testing.assert_close(after, before, rtol=0, atol=0)
