import json
from pathlib import Path

import numpy as np
import pytest

from tests.released import make_blended
from tests.released.make_anchored import answers


@pytest.mark.parametrize("version", [2, 3, 4])
def test_an_anchored_model_of_an_earlier_format_answers_as_it_did(tmp_path, version):
    stored = Path(__file__).with_name(f"format-{version}")
    now = answers(stored / "anchored", tmp_path)
    for task, then in json.loads((stored / "answers.json").read_text()).items():
        np.testing.assert_allclose(now[task], then, rtol=2e-3, atol=1e-3, err_msg=task)


def test_a_model_with_a_linear_fit_answers_as_it_did():
    stored = Path(__file__).with_name("format-4")
    then = json.loads((stored / "blended.json").read_text())
    np.testing.assert_allclose(make_blended.answers(stored / "blended"), then, rtol=2e-3, atol=1e-3)
