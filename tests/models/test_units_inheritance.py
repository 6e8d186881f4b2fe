import pytest
import torch

from pipeline.models.model import dataset_key
from tests.support import TINY, run_of, write_ts


@pytest.mark.parametrize("embeddings", ["trained", "averaged"])
def test_an_earlier_classifier_keeps_its_scores(tmp_path, embeddings):
    job = {"model": TINY, "objective": "supervised", "datasets": [{"path": write_ts(tmp_path / "cases.ts")}]}
    blueprint = run_of(job).blueprint
    (card,), base = blueprint.cards, blueprint.build()
    torch.manual_seed(0)
    for tensor in base.classes.state_dict().values():
        tensor.normal_()
    model = blueprint.config.but(class_embeddings=embeddings).build([card, card.but(name="later")])
    model.inherit(base.state_dict(), [card])
    summary, key = torch.randn(5, 2, TINY["width"]), dataset_key(card.name)
    before, after = (each.classes[key](summary, torch.arange(2)) for each in (base, model))
    torch.testing.assert_close(after, before, rtol=0, atol=0)
